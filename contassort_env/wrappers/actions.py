"""Wrappers that give an env a simpler action space."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space

from ..assortment import Assortment
from ..numerics.compiled import Floats32
from .action_maps import ActionMap, Menu, Scores, Switches, Threshold
from .layers import AnyEnv, interval_union


def threshold_actions(env: AnyEnv) -> AnyEnv:
    """The action is one number y in [−1, 1], which offers [(y + 1)/2, 1]."""
    return _with_actions(env, Threshold(interval_union(env)))


def score_actions(env: AnyEnv, bins: int = 10) -> AnyEnv:
    """The action is a score per bin. Bins scored above 0 fill the capacity, highest first."""
    return _with_actions(env, Scores(interval_union(env), bins))


def switch_actions(env: AnyEnv, bins: int = 10) -> AnyEnv:
    """The action is a ``MultiBinary`` switch per bin."""
    return _with_actions(env, Switches(interval_union(env), bins))


def menu_actions(env: AnyEnv, menu: int | Sequence[Assortment] = 20) -> AnyEnv:
    """The action is an index into ``menu``, as DQN needs.

    A number stands for that many evenly spaced intervals: as wide as the capacity or, without
    one, reaching to 1.
    """
    return _with_actions(env, Menu(interval_union(env), menu))


def _with_actions(env: Any, mapping: ActionMap) -> Any:
    return (_VectorActions if isinstance(env, VectorEnv) else _Actions)(env, mapping)


class _Actions(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    def __init__(self, env: gym.Env[Any, Any], mapping: ActionMap) -> None:
        RecordConstructorArgs.__init__(self, mapping=mapping)
        gym.ActionWrapper.__init__(self, env)
        self.action_space, self._mapping = mapping.space, mapping

    def action(self, action: Any) -> Floats32:
        return self._mapping(action)


class _VectorActions(VectorActionWrapper):
    def __init__(self, env: VectorEnv, mapping: ActionMap) -> None:
        super().__init__(env)
        self.single_action_space, self._mapping = mapping.space, mapping
        self.action_space = batch_space(mapping.space, env.num_envs)

    def actions(self, actions: Any) -> Floats32:
        return self._mapping(actions, self.num_envs)
