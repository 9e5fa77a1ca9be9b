"""A seller for each env of a vector env."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike

from contassort_env import Problem
from contassort_env.internal.envs import (
    contexts_of,
    customers_of,
    markets_of,
    problem_of,
    problems_of,
    progress_of,
    require_own_actions,
    require_own_observations,
    spaces_of,
)
from contassort_env.internal.markets import as_float32
from contassort_env.internal.numerics import Floats32, Integers
from contassort_env.internal.support import own_copies, whole_number

from .base import Agent
from .baselines import Oracle
from .compiled.many_sellers import BatchedAgents, batched_agents
from .registry import make, resolve


@dataclass
class _Truth:
    """What the oracle reads of one env."""

    problem: Problem
    instance: Any
    progress: Integers  # its row of ``progress_of``, which the sellers keep current

    state = property(lambda self: int(self.progress[0]))
    customers_served = property(lambda self: int(self.progress[1]))
    sales_made = property(lambda self: int(self.progress[2]))


class Sellers:
    """What ``make_vec`` returns. Each episode of each env gets a fresh seller."""

    def __init__(
        self, kind: type[Agent], envs: VectorEnv, seed: int | None, parameters: dict[str, Any]
    ) -> None:
        self._kind, self._envs, self._parameters = kind, envs, parameters
        self._seed = (
            int(np.random.SeedSequence().generate_state(1)[0] // 2) if seed is None else seed
        )
        problem = problem_of(envs)
        self._space, self._width = problem.action_space, spaces_of(envs)[1].shape[0]
        self._features = self._width - 1 - problem.dimensions
        self._progress = np.zeros((envs.num_envs, 3), dtype=np.int64)
        self._episodes = np.zeros(envs.num_envs, dtype=np.int64)
        self._expired = np.zeros(envs.num_envs, dtype=bool)
        self._due = ~self._expired
        example = self._new_seller(0, self._markets())  # one that cannot serve says so now
        self._agents = batched_agents(example, envs.num_envs, problem)
        self._follows_states = issubclass(kind, Oracle) and type(self._agents) is BatchedAgents

    def act(self, contexts: Any = None) -> Floats32:
        """An offer for each env. One that is about to restart gets its last offer again.

        Args:
            contexts: a row for each env, for sellers that take one; by default what the envs show.

        Returns:
            A row for each env, as a point of the vector env's action space.

        Raises:
            ValueError: ``contexts`` has the wrong shape, or a seller cannot serve a new market.
        """
        self._renew()
        contexts = self._checked(contexts)
        if self._follows_states:
            self._progress[:] = progress_of(self._envs)
        self._agents.propose(~self._expired, self._contexts if contexts is None else contexts.view)
        return self._agents.actions.copy()

    def update(
        self,
        actions: Any,
        observations: Any,
        rewards: Any,
        truncated: Any,
        contexts: ArrayLike | None = None,
    ) -> None:
        """Learn from a step. The step that only restarts an env teaches nothing.

        Args:
            actions: the offers that the customers met, a row for each env.
            observations: the envs' own.
            rewards: the revenue earned in each.
            truncated: which episodes have ended.
            contexts: the features that each action answered, for late feedback.

        Raises:
            ValueError: an argument has the wrong shape, or the observations are not the envs' own.
        """
        size = self._envs.num_envs
        played = as_float32(actions, (size, *self._space.shape))
        seen, earned, ended = (
            np.asarray(observations),
            np.array(rewards, np.float64),
            np.asarray(truncated, bool),
        )
        if (
            seen.shape != (size, self._width)
            or not ((seen >= 0) & (seen <= 1)).all()
            or (seen[:, 0] % 1).any()
        ):
            raise ValueError(
                f"expected the envs' own [purchased, x] observations, of shape {size, self._width}"
            )
        if earned.shape != (size,) or ended.shape != (size,) or not np.isfinite(earned).all():
            raise ValueError(f"expected {size} finite rewards, and as many truncated flags")
        self._start_the_due()
        seen, active = np.array(seen, np.float32, order="C"), ~(self._expired | ended)
        self._agents.learn(played, seen, earned, active, self._checked(contexts))
        self._expired |= ended

    def reset(self, mask: Any = True) -> None:
        """Give envs a fresh seller, after resetting them mid-episode.

        Args:
            mask: a boolean for each env; by default all.
        """
        self._due |= np.asarray(mask, dtype=bool)
        self._expired &= ~self._due

    def _checked(self, contexts: ArrayLike | None) -> Floats32 | None:
        rows = None if contexts is None else np.array(contexts, np.float32)
        if rows is not None and rows.shape != (shape := (self._envs.num_envs, self._features)):
            raise ValueError(f"contexts must have shape {shape}, got {rows.shape}")
        return rows

    def _contexts(self) -> Floats32:
        if not self._features:
            return np.empty((self._envs.num_envs, 0), np.float32)
        return contexts_of(self._envs)

    def _renew(self) -> None:
        # Asking the envs serves every autoreset mode, and a reset by hand as well.
        if self._expired.any():
            self.reset(self._expired & (customers_of(self._envs) == 0))
        self._start_the_due()

    def _start_the_due(self) -> None:
        if self._due.any():
            markets = self._markets()
            for i in np.flatnonzero(self._due).tolist():
                problem = getattr(markets[i], "problem", markets[i])
                self._agents.put(i, self._new_seller(i, markets), problem)
                self._episodes[i] += 1
                self._due[i] = False

    def _markets(self) -> list[Any]:
        """What each env's seller is made from."""
        problems = problems_of(self._envs)
        if not issubclass(self._kind, Oracle):
            return list(problems)
        truths = markets_of(self._envs)
        return [_Truth(problem, truths[i], self._progress[i]) for i, problem in enumerate(problems)]

    def _new_seller(self, i: int, markets: list[Any]) -> Agent:
        seed = self._seed + i
        if episode := int(self._episodes[i]):
            seed = int(np.random.SeedSequence(seed, spawn_key=(episode,)).generate_state(1)[0])
        return make(self._kind, markets[i], seed, **own_copies(self._parameters))


def make_vec(
    name: str | type[Agent], envs: VectorEnv, seed: int | None = None, **parameters: Any
) -> Sellers:
    """Make a seller for each env of a vector env.

    Args:
        name: as for ``make``.
        envs: a vector env, native or Gymnasium's own.
        seed: in its first episode, env i's seller is ``make(name, env, seed + i)``.
        **parameters: the agent's.

    Returns:
        The ``Sellers``, with ``act``, ``update`` and ``reset``.

    Raises:
        TypeError: ``envs`` is not a vector env, or its wrappers change what actions or observations
            mean.
        ValueError: the name or a parameter is unknown, or the agent cannot serve these envs.
    """
    if not isinstance(envs, VectorEnv):
        raise TypeError(f"expected a vector env from gym.make_vec, got {type(envs).__name__}")
    kind, written = resolve(name)
    parameters = written | parameters
    require_own_observations(envs, kind.__name__)
    require_own_actions(envs, kind.__name__)
    return Sellers(
        kind, envs, None if seed is None else whole_number("seed", seed, low=0), parameters
    )
