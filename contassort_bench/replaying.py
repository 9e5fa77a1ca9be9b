"""A run again, customer by customer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from contassort_env.support.checks import whole_number

from .execution.plan import Job, make_plan
from .experiment import MAX_RUNS, Experiment

_MAX_ROWS = 5_000_000


def replay(experiment: Experiment | Sequence[Experiment], run: int = 0) -> pd.DataFrame:
    """Play run number ``run`` of each agent and condition again, with a row for each customer.

    ``customer`` counts from 1, ``offer`` is the ``Assortment`` really made, and ``x`` is NaN where
    nothing was ``purchased``. ``reward`` and ``regret`` are that customer's alone: they sum to the
    ``revenue`` and ``regret`` that ``run`` stores.
    """
    run = whole_number("run", run, low=0, high=MAX_RUNS - 1)
    plan = make_plan([experiment] if isinstance(experiment, Experiment) else experiment, _MAX_ROWS)
    return pd.concat([_customers(job, run) for job in plan.jobs], ignore_index=True)


def _customers(job: Job, run: int) -> pd.DataFrame:
    cell, rows = job.cell, list[tuple[Any, ...]]()
    with threadpool_limits(1), job.setup.started(run) as (env, agent):
        for customer in range(1, cell.horizon + 1):
            action = agent.act()
            observation, reward, _, _, info = env.step(action)
            offer = env.action_space.decode(action)
            x = float(observation[1]) if observation[0] else np.nan
            rows.append((customer, offer, bool(observation[0]), x, reward, info["regret"]))
            agent.update(action, observation, reward)
    table = pd.DataFrame(rows, columns=["customer", "offer", "purchased", "x", "reward", "regret"])
    for name in ("horizon", "capacity", "instance", "agent"):
        table.insert(0, name, getattr(cell, name))
    return table
