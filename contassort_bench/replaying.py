"""A run again, customer by customer."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from contassort_env.internal.envs import episode_of
from contassort_env.internal.support import whole_number

from .execution.callbacks import Transcript
from .execution.plan import make_plan
from .execution.setup import Setup
from .execution.simulation import play
from .experiment import MAX_RUNS, Experiment
from .specs.experiments import read_specs
from .storage.pairings import Pairing, pair
from .support.our_agents import agents

_MAX_ROWS = 5_000_000


def replay(experiment: Experiment | Sequence[Experiment], run: int = 0) -> pd.DataFrame:
    """Play run number ``run`` of each agent and condition again, with a row for each customer.

    ``customer`` counts from 1, ``offer`` is the ``Assortment`` really made, and ``x`` is NaN where
    nothing was ``purchased``. ``reward`` and ``regret`` are that customer's alone: they sum to the
    ``revenue`` and ``regret`` that ``run`` stores. Markets with state add ``type`` and ``context``,
    or ``stage``, or the ``stock`` that the customer found. In a cube, ``offer`` is a ``Region``,
    and ``y`` and ``z`` follow ``x``.

    Args:
        experiment: one or several, with up to 5 million customers in a run of all their pairings.
        run: which run, counted from 0.

    Returns:
        The rows of every agent and condition, in one table.

    Raises:
        ValueError: there are too many rows, a name is unknown, or no pairing can work.
        TypeError: an instance is neither a name, a market, a path nor a family.
    """
    run = whole_number("run", run, low=0, high=MAX_RUNS - 1)
    experiments = [experiment] if isinstance(experiment, Experiment) else experiment
    plan = make_plan(pair(read_specs(experiments, _MAX_ROWS)))
    return pd.concat([_customers(pairing, run) for pairing in plan.pairings], ignore_index=True)


def _customers(pairing: Pairing, run: int) -> pd.DataFrame:
    entry = pairing.entry
    with (
        warnings.catch_warnings(action="ignore", category=agents.base.AssumptionWarning),
        threadpool_limits(1),
        Setup.of(pairing).started(run) as (env, agent),
    ):
        episode_of(env).callbacks.append(transcript := Transcript(episode_of(env).as_offer))
        play(env, agent, [entry.horizon])
    columns = ["offer", "purchased", *"xyz"[: entry.dimensions], "reward", "regret"]
    table = pd.DataFrame(transcript.rows[: entry.horizon], columns=columns)
    schedule = episode_of(env).prepared.schedule
    labels = pd.DataFrame(map(schedule.label, range(len(schedule.demands))))
    table = labels.iloc[transcript.states[: entry.horizon]].reset_index(drop=True).join(table)
    if schedule.stock is not None:
        table.insert(0, "stock", schedule.stock - table.purchased.cumsum() + table.purchased)
    table.insert(0, "customer", np.arange(1, entry.horizon + 1))
    for name in ("horizon", "capacity", "instance", "agent"):
        table.insert(0, name, getattr(entry, name))
    return table
