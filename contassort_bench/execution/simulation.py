"""One run: an agent meets a horizon of customers. This is all that a worker does."""

import contextlib
import time
import traceback
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from platform import python_version
from typing import Any

import numpy as np

from contassort_env import ContinuousAssortmentEnv, Instance
from contassort_env.catalog.families import Family

from ..entrants.entrant import Entrant
from ..support.our_agents import agents

_PACKAGES = ("contassort", "gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "torch")


@dataclass(frozen=True)
class Setup:
    """All that determines a run, but its number."""

    entrant: Entrant
    instance: Instance | Family
    capacity: float
    horizon: int
    seed: int
    instance_seed: int | None

    def make_env(self, run: int, **arguments: Any) -> ContinuousAssortmentEnv:
        """The run's env, already reset. Its customers depend on the seed and the run alone."""
        env = ContinuousAssortmentEnv(
            self.instance,
            self.capacity,
            self.horizon,
            instance_seed=self.instance_seed,
            **arguments,
        )
        env.reset(seed=self._seed(run, 0))
        return env

    def start(self, run: int) -> tuple[ContinuousAssortmentEnv, Any]:
        """The run's env and agent, with ``max_intervals`` raised if the agent asks."""

        def build(**arguments: Any) -> tuple[ContinuousAssortmentEnv, Any]:
            env, kind = self.make_env(run, **arguments), self.entrant.agent_class()
            return env, agents.make(kind, env, self._seed(run, 1), **self.entrant.parameters)

        try:
            return build()
        except agents.UnsuitableProblem as error:
            if error.intervals_needed is None:
                raise
            return build(max_intervals=error.intervals_needed)

    def _seed(self, run: int, role: int) -> int:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(run, role))
        return int(sequence.generate_state(1, np.uint64)[0])


def checkpoints(horizon: int) -> list[int]:
    """At most 100 customer counts that suit both a linear and a logarithmic axis."""
    points = np.append(np.geomspace(1, horizon, 40), np.linspace(0, horizon, 61)[1:])
    return np.unique(np.rint(points).clip(1)).astype(int).tolist()


def simulate(setup: Setup, run: int) -> dict[str, Any]:
    """Play one run and return its record."""
    began = time.perf_counter()
    env, agent = setup.start(run)
    act, step, update = agent.act, env.step, agent.update
    served, revenue, curve = 0, 0.0, []
    for checkpoint in checkpoints(setup.horizon):
        for _ in range(checkpoint - served):
            action = act()
            observation, reward, _, _, info = step(action)
            update(action, observation, reward)
            revenue += reward
        served = checkpoint
        curve.append(info["cumulative_regret"])
    return {
        "run": run,
        "regret": curve[-1],
        "revenue": revenue,
        "seconds": time.perf_counter() - began,
        "curve": curve,
        "last_offer": env.action_space.decode(action).intervals,
        "optimum": env.instance.optimum().assortment.intervals,
        "versions": package_versions(),
    }


def simulate_runs(tag: int, setup: Setup, runs: list[int]) -> tuple[int, list[dict[str, Any]]]:
    """Play several runs. One that fails gives its traceback in place of a record."""
    records = []
    for run in runs:
        try:
            records.append(simulate(setup, run))
        except (Exception, SystemExit):
            records.append({"run": run, "traceback": traceback.format_exc()})
    return tag, records


@cache
def package_versions() -> dict[str, str]:
    """The installed versions of what results depend on."""
    versions = {"python": python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
