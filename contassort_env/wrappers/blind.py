"""A wrapper that withholds the context."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from ..numerics.compiled import Floats32
from ..support.space_metadata import metadata_of, with_metadata
from .beneath import problem_of
from .layers import AnyEnv, OurVectorWrapper, Transparent, require_own_observations, spaces_of


def without_context(env: AnyEnv) -> AnyEnv:
    """The observation is the purchase alone, as in a market whose customers are alike.

    Args:
        env: a single or a vector env, whose observations are still its own.

    Returns:
        The wrapped env, which is single or vectorised as ``env`` is.

    Raises:
        TypeError: the env's observations have already been transformed.
    """
    wrapper: Any = _VectorBlind if isinstance(env, VectorEnv) else _Blind
    return wrapper(env)


def _blind_space(env: Any) -> Box:
    require_own_observations(env, "without_context")
    space = Box(0.0, 1.0, (1 + problem_of(env).dimensions,), np.float32)
    return with_metadata(space, metadata_of(spaces_of(env)[1]))


class _Blind(gym.ObservationWrapper[Any, Any, Any], RecordConstructorArgs, Transparent):
    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_space = space = _blind_space(env)
        self._kept = space.shape[0]

    def observation(self, observation: Floats32) -> Floats32:
        return observation[: self._kept]


class _VectorBlind(OurVectorWrapper, Transparent):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.single_observation_space = space = _blind_space(env)
        self.observation_space, self._kept = batch_space(space, env.num_envs), space.shape[0]

    def reset(self, **arguments: Any) -> tuple[Floats32, dict[str, Any]]:
        observations, info = self.env.reset(**arguments)
        return observations[:, : self._kept].copy(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for i in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][i] = info["final_obs"][i][: self._kept]
        return observations[:, : self._kept].copy(), rewards, terminated, truncated, info
