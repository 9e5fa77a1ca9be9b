"""Wrappers whose observation sums up the episode."""

from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ..assortment import Assortment
from ..numerics.compiled import Floats32
from ..numerics.offers import as_float32
from ..problem import Problem
from .layers import AnyEnv, interval_union
from .summary_counts import Summary


def summary_observations(env: AnyEnv, bins: int = 10) -> AnyEnv:
    """The observation sums up the episode: exposure per bin, sales rate per bin, elapsed time."""
    wrapper = _VectorSummary if isinstance(env, VectorEnv) else _Summary
    return cast(AnyEnv, wrapper(cast(Any, env), bins))


class _Summary(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    def __init__(self, env: gym.Env[Any, Any], bins: int) -> None:
        RecordConstructorArgs.__init__(self, bins=bins)
        gym.Wrapper.__init__(self, env)
        self._summary = Summary(_problem_of(env), bins)
        self._target = _problem_of(env).action_space
        self.observation_space = self._summary.space

    def reset(self, **kwargs: Any) -> tuple[Floats32, dict[str, Any]]:
        _, info = self.env.reset(**kwargs)
        self._summary.clear()
        return self._summary.observations()[0], info

    def step(self, action: Any) -> tuple[Any, ...]:  # type: ignore[override]
        observation, *rest = self.env.step(action)
        offered = _as_the_market_sees(self.env, action)
        if isinstance(offered, Assortment):
            offered = self._target.encode(offered)
        self._summary.record(as_float32(offered, self._target.shape)[None], observation[None])
        return self._summary.observations()[0], *rest


class _VectorSummary(VectorWrapper):
    def __init__(self, env: VectorEnv, bins: int) -> None:
        super().__init__(env)
        problem = _problem_of(env)
        self._summary = Summary(problem, bins, env.num_envs)
        self._action_shape = (env.num_envs, *problem.action_space.shape)
        self._mode = env.metadata["autoreset_mode"]
        self._ended = np.zeros(env.num_envs, dtype=bool)
        self.single_observation_space = self._summary.space
        self.observation_space = batch_space(self._summary.space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        mask = (options or {}).get("reset_mask", slice(None))
        _, info = self.env.reset(seed=seed, options=options)
        self._summary.clear(mask)
        self._ended[mask] = False
        return self._summary.observations(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        ended = terminated | truncated
        finished = np.flatnonzero(ended & (self._mode is AutoresetMode.SAME_STEP))
        for i in finished:
            observations[i] = info["final_obs"][i]
        offered = as_float32(_as_the_market_sees(self.env, actions), self._action_shape)
        self._summary.record(offered, observations)
        if len(finished):
            for i, final in zip(finished, self._summary.observations()[ended], strict=True):
                info["final_obs"][i] = final
            self._summary.clear(ended)
        elif self._mode is AutoresetMode.NEXT_STEP:
            self._summary.clear(self._ended)
        self._ended = ended
        return self._summary.observations(), rewards, terminated, truncated, info


def _problem_of(env: Any) -> Problem:
    base = env.unwrapped
    space = env.single_observation_space if isinstance(env, VectorEnv) else env.observation_space
    if space.shape != (2,):
        raise TypeError(f"the summary needs the env's own [purchased, x] observation, got {space}")
    if hasattr(base, "get_attr"):  # SyncVectorEnv and AsyncVectorEnv
        interval_union(base)
        return base.get_attr("problem")[0]
    return base.problem


def _as_the_market_sees(env: Any, action: Any) -> Any:
    """Pass an action through the action wrappers below ``env``, so that order does not matter."""
    while env is not env.unwrapped:
        if isinstance(env, gym.ActionWrapper):
            action = env.action(action)
        elif isinstance(env, VectorActionWrapper):
            action = env.actions(action)
        env = env.env
    return action
