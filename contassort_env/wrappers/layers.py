"""Looking through the wrappers of a single or a vector env."""

from typing import Any, TypeVar

import gymnasium as gym
from gymnasium.vector import VectorEnv

from ..spaces import IntervalUnion

AnyEnv = TypeVar("AnyEnv", gym.Env[Any, Any], VectorEnv)


def interval_union(env: Any) -> IntervalUnion:
    space = env.single_action_space if isinstance(env, VectorEnv) else env.action_space
    if not isinstance(space, IntervalUnion):
        raise TypeError(f"expected an env whose actions are an IntervalUnion, got {space}")
    return space
