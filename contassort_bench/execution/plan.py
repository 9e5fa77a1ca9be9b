"""From experiments to cells: one agent in one condition, with its storage key."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from contassort_env import ContinuousAssortmentEnv, Instance
from contassort_env.catalog import SUITE, resolve
from contassort_env.catalog.families import Family
from contassort_env.numerics.functions import plot_points
from contassort_env.support.calls import check_parameters

from ..entrants.entrant import Entrant
from ..entrants.fingerprint import as_data, key_of
from ..experiment import Experiment
from ..support.our_agents import agents
from .simulation import Setup, checkpoints
from .store import Cell

_MAX_CELLS = 10_000


@dataclass(frozen=True)
class Job:
    """A cell, how to simulate it, and how many runs are wanted."""

    cell: Cell
    setup: Setup
    configuration: dict[str, Any]
    runs: int


@dataclass(frozen=True)
class Plan:
    """The jobs to do, and lines that name the pairings that cannot work."""

    jobs: list[Job]
    skipped: list[str]


def make_plan(experiments: Sequence[Experiment]) -> Plan:
    """Check everything that can be checked before any customer is simulated."""
    jobs, seen = [], set()
    obstacles: dict[tuple[str, str], dict[str, None]] = {}
    for experiment in experiments:
        entrants = [Entrant.parse(agent) for agent in experiment.agents]
        for entrant in entrants:
            _check_class(entrant)
        described = [(entrant, entrant.configuration()) for entrant in entrants]
        markets = list(_markets(experiment))
        if len(markets) * len(experiment.horizons) * len(entrants) > _MAX_CELLS:
            raise ValueError(f"the limit is {_MAX_CELLS:,} agent and market pairings")
        for (label, source, capacity), horizon in product(markets, experiment.horizons):
            for entrant, agent in described:
                setup = Setup(
                    entrant, source, capacity, horizon, experiment.seed, experiment.instance_seed
                )
                place = f"{label} at capacity {capacity:g}"
                if (identity := (entrant.label, label, capacity, horizon)) in seen:
                    raise ValueError(f"{entrant.label} on {place} appears twice; change a label")
                seen.add(identity)
                if reason := _obstacle(setup):
                    obstacles.setdefault((entrant.label, reason), {})[place] = None
                else:
                    jobs.append(_job(setup, label, agent, experiment.runs))
    skipped = [f"{who} on {', '.join(places)}: {why}" for (who, why), places in obstacles.items()]
    if not jobs:
        raise ValueError(f"nothing to run: {skipped[0] if skipped else 'no experiments'}")
    return Plan(jobs, skipped)


def _check_class(entrant: Entrant) -> None:
    kind = entrant.agent_class()
    if not all(callable(getattr(kind, method, None)) for method in ("act", "update")):
        raise ValueError(f"{kind.__name__} is no agent: it needs act() and update()")
    check_parameters(kind.__name__, kind, entrant.parameters)
    if "seed" in entrant.parameters:
        raise ValueError("agents get their seeds from the experiment's seed")


def _markets(experiment: Experiment) -> Iterator[tuple[str, Instance | Family, float]]:
    if experiment.suite:
        for name, listed in SUITE:
            for capacity in experiment.capacities or (listed, 1.0):
                yield name, resolve(name), capacity
    instances = experiment.instances or (() if experiment.suite else ("bimodal",))
    if isinstance(instances, Mapping):
        labelled = list(instances.items())
    else:
        labelled = [(_label(instance, i), instance) for i, instance in enumerate(instances)]
    for label, instance in labelled:
        source = resolve(instance)
        for capacity in experiment.capacities or (None,):
            first = ContinuousAssortmentEnv(source, capacity).instance
            yield str(label), first if isinstance(source, Instance) else source, first.capacity


def _label(instance: Any, position: int) -> str:
    if isinstance(instance, str | os.PathLike):
        return os.path.basename(instance) if os.path.isfile(instance) else os.fspath(instance)
    return f"instance-{position + 1}"


def _obstacle(setup: Setup) -> str | None:
    try:
        setup.start(0)
    except agents.UnsuitableProblem as error:
        return str(error)
    except Exception as error:
        # A user's class fails again in its runs, where its traceback is reported.
        if setup.entrant.is_built_in:
            raise ValueError(f"{setup.entrant.label}: {error}") from error
    return None


def _job(setup: Setup, label: str, agent: dict[str, Any], runs: int) -> Job:
    first = setup.make_env(0).instance
    condition = {
        "instance": as_data(first),
        "capacity": setup.capacity,
        "horizon": setup.horizon,
        "seed": setup.seed,
    }
    if not isinstance(setup.instance, Instance):
        condition |= {"family": as_data(setup.instance), "instance_seed": setup.instance_seed}
    configuration = {"agent": agent, "market": condition}
    cell = Cell(
        agent=setup.entrant.label,
        instance=label,
        capacity=setup.capacity,
        horizon=setup.horizon,
        seed=setup.seed,
        key=key_of(configuration),
        market_key=key_of(condition),
        checkpoints=checkpoints(setup.horizon),
        preference=[float(f"{v:.4g}") for v in first.preference(plot_points(201))],
        value_range=list(first.value_range),
    )
    return Job(cell, setup, configuration, runs)
