"""Stable-Baselines3 models as agents. Reach them through ``agents.make``."""

from contassort_env.support.extras import require

require("rl")
