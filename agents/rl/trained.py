"""A model trained elsewhere, scored as an agent."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
from gymnasium import spaces

from contassort_env import Assortment, IntervalUnion, Problem
from contassort_env.numerics.compiled import Floats32
from contassort_env.numerics.offers import as_float32
from contassort_env.wrappers.action_maps import (
    ActionMap,
    Menu,
    Scores,
    Switches,
    Threshold,
    intervals_for_bins,
)
from contassort_env.wrappers.summary_counts import Summary

from ..base import Seed
from .model_file import read_policy
from .torch_agent import TorchAgent


class Trained(TorchAgent):
    """Plays a Stable-Baselines3 model with its weights frozen.

    The wrappers of ``contassort_env.wrappers`` that it was trained with are recognised from its
    spaces. Other wrappers, such as ``VecNormalize``, are not.

    Args:
        model: a model or policy, or the path of a saved one.
        deterministic: take the policy's most likely action.
        menu: the assortments given to ``menu_actions``, if it was not the default menu.
    """

    def __init__(
        self,
        problem: Problem,
        seed: Seed = None,
        model: Any = None,
        deterministic: bool = True,
        menu: Sequence[Assortment] | None = None,
    ) -> None:
        self._policy = (
            read_policy(model)
            if isinstance(model, str | PathLike)
            else getattr(model, "policy", model)
        )
        if not hasattr(self._policy, "predict"):
            raise ValueError('trained needs a Stable-Baselines3 model: trained(model="model.zip")')
        self._deterministic, self._menu = deterministic, menu
        super().__init__(problem, seed)

    def start(self) -> None:
        """Rebuild the model's wrappers."""
        self._mapping = self._action_map(self._policy.action_space)
        shape = self._policy.observation_space.shape
        if len(shape) != 1 or (shape[0] != 2 and shape[0] % 2 == 0):
            raise ValueError(f"no contassort env or wrapper has observations of shape {shape}")
        self._summary = None if shape == (2,) else Summary(self.problem, shape[0] // 2)
        self._last = np.zeros(2, dtype=np.float32)

    def act(self) -> Floats32:
        """Ask the model."""
        seen = self._last if self._summary is None else self._summary.observations()[0]
        if self._deterministic:
            choice, _ = self._policy.predict(seen, deterministic=True)
        else:
            with self._own_randomness():
                choice, _ = self._policy.predict(seen, deterministic=False)
        if self._mapping is not None:
            return self._mapping(choice)
        return np.pad(choice, (0, self.problem.action_space.shape[0] - len(choice)))

    def update(self, action: Floats32, observation: Floats32, reward: float) -> None:
        """Keep what the model will see next."""
        self._last = np.array(observation, dtype=np.float32)
        if self._summary is not None:
            action = as_float32(action, self.problem.action_space.shape)
            self._summary.record(action[None], self._last[None])

    def _action_map(self, space: spaces.Space[Any]) -> ActionMap | None:
        target = self.problem.action_space
        if isinstance(space, spaces.Discrete):
            if self._menu is not None and len(self._menu) != space.n:
                raise ValueError(f"the model has {space.n} actions, the menu {len(self._menu)}")
            return Menu(target, int(space.n) if self._menu is None else self._menu)
        if isinstance(space, IntervalUnion):
            self._require_intervals(space.max_intervals)
            return None
        if not isinstance(space, spaces.Box | spaces.MultiBinary) or len(space.shape) != 1:
            raise ValueError(f"no contassort env or wrapper has the action space {space}")
        bins = space.shape[0]
        self._require_intervals(intervals_for_bins(bins))
        if isinstance(space, spaces.MultiBinary):
            return Switches(target, bins)
        return Threshold(target) if bins == 1 else Scores(target, bins)
