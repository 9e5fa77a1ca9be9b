"""Wrappers that hold each offer for a period. The markets beneath count the customers."""

import copy
from dataclasses import asdict, dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import ArrayLike

from ..numerics.compiled import Booleans, Integers
from ..support.checks import MAX_HORIZON, finite_number, whole_number
from ..support.space_metadata import with_metadata
from .beneath import Env, customers_of, problem_of, set_next_hold, total_customers_of
from .layers import AnyEnv, OurVectorWrapper, Transparent, extended, is_transparent, spaces_of

_Step = tuple[Any, Any, Any, Any, dict[str, Any]]
_OUT_OF_STEP = (
    "above other wrappers, periods needs the envs' episodes to keep in step: "
    "apply periods before those wrappers, or to each single env"
)


def periods(env: AnyEnv, length: int = 100, growth: float = 0.0) -> AnyEnv:
    """Hold each offer for max(``length``, ``growth`` × customers so far), or to the episode's end.

    The reward and ``info["regret"]`` are the period's totals, and ``info["customers"]`` is its
    length. The rest of the step is the last customer's.

    Args:
        env: a single or a vector env. If its own step is several customers, a period is the fewest
            such steps that are long enough.
        length: the least number of customers in a period.
        growth: the least share of the customers so far.

    Returns:
        The wrapped env, which is single or vectorised as ``env`` is.

    Raises:
        ValueError: ``length`` is not a whole number of at least 1, or ``growth`` is negative.
    """
    wrapper: Any = _VectorPeriods if isinstance(env, VectorEnv) else _Periods
    return wrapper(env, length, growth)


@dataclass
class PeriodLengths:
    """How long each period lasts."""

    length: int
    growth: float

    def __post_init__(self) -> None:
        self.length = whole_number("length", self.length, high=MAX_HORIZON)
        self.growth = finite_number("growth", self.growth, low=0)

    def after(self, served: ArrayLike, horizon: int = MAX_HORIZON) -> Integers:
        """For the number of customers served so far, or an array of such numbers."""
        wanted = np.maximum(self.length, np.multiply(self.growth, served))
        return np.maximum(np.minimum(wanted, np.subtract(horizon, served)), 1).astype(np.int64)

    def covering(self, served: Integers, wanted: int | Integers) -> Integers:
        """The customers in the next period, or in as many as hold ``wanted`` customers."""
        lengths = self.after(served)
        while (short := lengths < wanted).any():
            missing = 1 if self.growth else -((lengths - wanted) // self.length)
            lengths = lengths + short * missing * self.after(served + lengths)
        return lengths.clip(max=MAX_HORIZON)

    def customers_in(self, count: int) -> int:
        """How many customers the first ``count`` periods hold, were there no horizon."""
        if not self.growth:
            return count * self.length
        served = 0
        while count and served < MAX_HORIZON:
            served, count = served + int(self.after(served)), count - 1
        return served

    def held_actions(self, env: Env) -> gym.Space:
        """The env's action space, whose metadata says that it is held."""
        space, _ = spaces_of(env)
        return with_metadata(copy.copy(space), extended(env, space, "periods", asdict(self)))


def _in_one_step(env: Env, action: object, lengths: Integers) -> _Step:
    set_next_hold(env, lengths)
    try:
        return env.step(action)
    except Exception:  # as when an action is refused before it reaches the markets
        set_next_hold(env, 0 * lengths)
        raise


class _Periods(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs, Transparent):
    """Like a market it has a ``next_hold``, which it rounds up to whole periods."""

    next_hold = 0

    def __init__(self, env: gym.Env[Any, Any], length: int, growth: float) -> None:
        self._lengths = PeriodLengths(length, growth)
        RecordConstructorArgs.__init__(self, **asdict(self._lengths))
        gym.Wrapper.__init__(self, env)
        self.action_space = self._lengths.held_actions(env)
        self._at_once = is_transparent(env)

    def reset(self, **kwargs: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**kwargs)
        self.next_hold = 0
        return observation, info | {"customers": 0}

    def step(self, action: object) -> _Step:
        wanted, self.next_hold = self.next_hold, 0
        length = self._lengths.covering(customers_of(self.env), wanted)
        before = total_customers_of(self.env)
        if self._at_once:
            step = _in_one_step(self.env, action, length)
        else:
            step = self._one_by_one(action, before + length)
        return *step[:4], step[4] | {"customers": int(total_customers_of(self.env) - before)}

    def _one_by_one(self, action: object, until: Integers) -> _Step:
        total = regret = 0.0
        while True:
            before = total_customers_of(self.env)
            observation, reward, terminated, truncated, info = self.env.step(action)
            total, regret = total + float(reward), regret + info["regret"]
            # A step that serves nobody has restarted the episode.
            if terminated or truncated or not before < total_customers_of(self.env) < until:
                return observation, total, terminated, truncated, info | {"regret": regret}


class _VectorPeriods(OurVectorWrapper, Transparent):
    next_hold: int | Integers = 0

    def __init__(self, env: VectorEnv, length: int, growth: float) -> None:
        super().__init__(env)
        self._lengths = PeriodLengths(length, growth)
        self.single_action_space = self._lengths.held_actions(env)
        self._at_once, self._horizon = is_transparent(env), problem_of(env).horizon
        self._restarting = np.zeros(env.num_envs, dtype=bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        mask = (options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool))
        observations, info = self.env.reset(seed=seed, options=options)
        self._restarting[mask], self.next_hold = False, 0
        return observations, info | _customers(np.zeros(self.num_envs, np.int64), mask)

    def step(self, actions: object) -> _Step:
        wanted, self.next_hold = self.next_hold, 0
        served, before = customers_of(self.env), total_customers_of(self.env)
        lengths = self._lengths.covering(served, wanted)
        if self._at_once:
            step = _in_one_step(self.env, actions, lengths)
        else:
            lengths = np.minimum(lengths, self._horizon - served) * ~self._restarting
            step = self._one_by_one(actions, before, lengths)
        _, _, terminated, truncated, info = step
        ended, customers = terminated | truncated, total_customers_of(self.env) - before
        self._restarting = ended & (self.autoreset_mode is AutoresetMode.NEXT_STEP)
        if "final_info" in info:
            info["final_info"] |= _customers(customers * ended, ended)
            customers = customers * ~ended
        return *step[:4], info | _customers(customers, customers >= 0)

    def _one_by_one(self, actions: object, before: Integers, lengths: Integers) -> _Step:
        if (lengths != lengths[0]).any():
            raise ValueError(_OUT_OF_STEP)
        total, regret = np.zeros((2, self.num_envs))
        while True:
            observations, rewards, terminated, truncated, info = self.env.step(actions)
            final, ended = info.get("final_info"), terminated | truncated
            total = total + rewards
            regret = regret + info["regret"] + (final["regret"] if final else 0)
            if (is_over := total_customers_of(self.env) - before >= lengths).all() or ended.any():
                break
            if is_over.any():
                raise ValueError(_OUT_OF_STEP)
        if final:
            final["regret"], regret = regret * ended, regret * ~ended
        return observations, total, terminated, truncated, info | {"regret": regret}


def _customers(lengths: Integers, mask: Booleans) -> dict[str, Any]:
    return {"customers": lengths, "_customers": mask.copy()}
