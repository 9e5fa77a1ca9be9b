"""Stable-Baselines3 models as agents. Reach them through ``agents.make``."""

from contassort_env.extras import require

require("rl")
