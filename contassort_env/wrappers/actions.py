"""Wrappers that give an env a simpler action space."""

from collections.abc import Iterable, Sequence
from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space

from ..interfaces import domain_of
from ..line.assortment import Assortment, as_assortment
from ..numerics.compiled import Floats32
from ..spaces import ActionMap, OfferSpace
from ..support.checks import MAX_BINS, at_most, one_of, whole_number
from ..support.space_metadata import with_metadata
from .beneath import capacities_of
from .layers import AnyEnv, OurVectorWrapper, Transparent, extended, spaces_of

ACTION_MAPS = ("threshold_actions", "score_actions", "switch_actions", "menu_actions")


def threshold_actions(env: AnyEnv) -> AnyEnv:
    """The action is one number y in [−1, 1], which offers [(y + 1)/2, 1].

    Args:
        env: a single or a vector env, on the line.

    Returns:
        The wrapped env, which is single or vectorised as ``env`` is.

    Raises:
        TypeError: the env's actions have already been transformed.
        ValueError: the market is a cube.
    """
    return _with_actions(env, "threshold_actions")


def score_actions(env: AnyEnv, bins: int = 10) -> AnyEnv:
    """The action is a score per bin. Bins scored above 0 fill the capacity, highest first.

    Args:
        env: a single or a vector env.
        bins: how many equal bins; in a cube, along each axis.

    Returns:
        The wrapped env, which is single or vectorised as ``env`` is.

    Raises:
        TypeError: the env's actions have already been transformed.
        ValueError: there are more bins than the env's ``max_intervals`` or ``cells`` can hold.
    """
    return _with_actions(env, "score_actions", bins=whole_number("bins", bins))


def switch_actions(env: AnyEnv, bins: int = 10) -> AnyEnv:
    """The action is a ``MultiBinary`` switch per bin.

    Args:
        env: a single or a vector env, on the line.
        bins: how many equal bins.

    Returns:
        The wrapped env, which is single or vectorised as ``env`` is.

    Raises:
        TypeError: the env's actions have already been transformed.
        ValueError: the market is a cube, or the bins need a larger ``max_intervals``.
    """
    return _with_actions(env, "switch_actions", bins=whole_number("bins", bins))


def menu_actions(env: AnyEnv, menu: int | Sequence[Assortment] = 20) -> AnyEnv:
    """The action is an index into a menu, as DQN needs.

    Args:
        env: a single or a vector env, on the line.
        menu: the assortments. A number stands for that many evenly spaced intervals: as wide as the
            capacity or, without one, reaching to 1.

    Returns:
        The wrapped env, which is single or vectorised as ``env`` is.

    Raises:
        TypeError: the env's actions have already been transformed.
        ValueError: the market is a cube, the menu is empty or has over 8,192 offers, or one needs a
            larger ``max_intervals``.
    """
    if isinstance(menu, Iterable):
        listed = map(as_assortment, at_most("offers on a menu", menu, MAX_BINS))
        return _with_actions(env, "menu_actions", menu=[o.to_array().tolist() for o in listed])
    return _with_actions(env, "menu_actions", menu=whole_number("the menu's size", menu))


def action_map(name: str, target: gym.Space, **arguments: object) -> ActionMap:
    """The map of the wrapper with this name, onto a domain's own actions."""
    one_of("action wrapper", name, ACTION_MAPS)
    if not isinstance(target, OfferSpace):
        raise TypeError(f"expected an env whose actions are an IntervalUnion, got {target}")
    if name not in (domain := domain_of(target)).action_maps:
        domain.require_line(name, "use score_actions, or the env's own scores")
    return domain.action_maps[name](target, **arguments)


def _with_actions(env: Any, kind: str, **arguments: Any) -> Any:
    return (_VectorActions if isinstance(env, VectorEnv) else _Actions)(env, kind, **arguments)


def _mapping(env: Any, kind: str, arguments: dict[str, Any]) -> ActionMap:
    target, _ = spaces_of(env)
    mapping = action_map(kind, target, **arguments)
    vars(mapping.space)["capacity"] = target.capacity  # so that a saved model remembers it
    with_metadata(mapping.space, extended(env, target, kind, arguments))
    return mapping


class _Actions(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs, Transparent):
    """Its spec holds plain data, from which the map is built anew for the env at hand."""

    def __init__(self, env: gym.Env[Any, Any], kind: str = "", **arguments: Any) -> None:
        RecordConstructorArgs.__init__(self, kind=kind, **arguments)
        gym.ActionWrapper.__init__(self, env)
        # A pickled spec of release 1 holds the map itself.
        self._mapping = arguments.get("mapping") or _mapping(env, kind, arguments)
        self.action_space = self._mapping.space

    def action(self, action: Any) -> Floats32:
        self._mapping.capacity = capacities_of(self.env)
        return self._mapping(action)


class _VectorActions(VectorActionWrapper, OurVectorWrapper, Transparent):
    def __init__(self, env: VectorEnv, kind: str, **arguments: Any) -> None:
        super().__init__(env)
        self._mapping = _mapping(env, kind, arguments)
        self.single_action_space = self._mapping.space
        self.action_space = batch_space(self._mapping.space, env.num_envs)

    def actions(self, actions: Any) -> Floats32:
        self._mapping.capacity = capacities_of(self.env)
        return self._mapping(actions, self.num_envs)
