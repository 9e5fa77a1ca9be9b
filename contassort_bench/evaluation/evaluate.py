"""The ``evaluate`` function, which plays agents on the challenges and works out their losses."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike

from contassort_env.internal.markets import (
    CHALLENGES,
    CHALLENGES_VERSION,
    chosen_challenges,
    held_out,
)

from ..execution.plan import Plan
from ..experiment import Experiment
from ..results import Results
from ..specs.experiments import ExperimentSpec, MarketSpec, read_specs
from ..storage.folder import ResultFolder
from . import file
from .entrants import Entrant, read_entrants, with_built_in
from .outputs import add_to_folder, stored_evaluation
from .playing import describe_failures, first_obstacle, play_challenges, shared_runs
from .result import Evaluation
from .row import Row

# The agent that every table has, so that a reader can see what learning is worth.
_YARDSTICK = "fixed"


def evaluate(
    agents: object,
    challenges: str | Iterable[str] | None = None,
    runs: int = 200,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Evaluation:
    """Measure how much revenue some agents lose on each challenge.

    Each run draws a new market from the challenge's family, and all agents meet the same markets
    and customers. No env and no other function draws those markets. An agent's *loss* is its total
    regret as a percentage of the total optimal revenue. The agent ``fixed``, which never learns, is
    always evaluated too.

    An agent that cannot serve a challenge, or that raises an exception in any run of it, gets a
    reason in place of a loss.

    Args:
        agents: one agent or several. Each is a ``Method``, or anything that ``Experiment`` takes.
        challenges: one or several of ``uncapacitated``, ``capacity``, ``context``, ``drift``,
            ``cube``, ``latent`` and ``stock``. The default is all of them.
        runs: the number of markets in each challenge. With one run there is no interval.
        seed: decides the markets and the customers. The reference has seed 0.
        out: the result folder, whose runs are not played again. It also gets the table as
            ``evaluation.csv``, ``.md`` and ``.tex``, and the picture in ``figures/``. The default
            is a temporary folder for the runs alone.
        jobs: the number of local processes. The default is one for each core.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: whether to show a progress bar.

    Returns:
        The losses of these agents, with the runs behind them.

    Raises:
        ValueError: an agent or a challenge is unknown, two agents have the same label, or another
            agent has taken the label ``fixed``.
        OSError: ``out`` cannot be written, a worker died, or the scheduler cannot be reached.
        ImportError: an agent's file or an extra cannot be imported, or a worker has other code.

    Example:
        ``smooth`` learns, and so loses far less than ``fixed``. SAP cannot keep to a capacity.

        >>> import contassort_bench as bench
        >>> result = bench.evaluate(["smooth", "sap"], "stock", runs=8, jobs=1, progress=False)
        >>> table = result.table.set_index("agent")
        >>> print(table.loss["smooth"] < table.loss["fixed"] / 3)
        True
        >>> table.reason["sap"]
        'SAP needs capacity 1; under a capacity use ducb, aducb, dts or smooth'
    """
    names = chosen_challenges(challenges, CHALLENGES)
    folder = ResultFolder(out)
    stored_evaluation(folder)  # Refuse a damaged file now, before any run.

    (given,) = read_specs([Experiment(agents=agents, runs=runs, seed=seed)])
    agent_specs = with_built_in(given.agents, _YARDSTICK, f"every table has the agent {_YARDSTICK}")
    entrants = read_entrants(agent_specs, names)

    specs = [_experiment_for(name, entrants, given.experiment) for name in names]
    results, plan = play_challenges(specs, folder, jobs, scheduler, progress)
    rows = [_row_of(entrant, name, results, plan) for entrant in entrants for name in names]

    evaluation = Evaluation(file.Content(rows, CHALLENGES_VERSION), results)
    if out is not None:
        try:
            add_to_folder(rows, folder)
        except OSError as error:
            # The runs are safe, and the caller has the table, so this is not worth an exception.
            evaluation.notes.append(f"{error.filename} could not be written: {error.strerror}")
    return evaluation


def market_label(challenge: str) -> str:
    """Return the label under which a result folder has an evaluation's runs on a challenge."""
    return f"challenge-{challenge} (held out)"


def _experiment_for(
    challenge: str, entrants: Sequence[Entrant], given: Experiment
) -> ExperimentSpec:
    """Describe what the runner must play for one challenge."""
    experiment = replace(given, horizons=CHALLENGES[challenge].horizon)
    members = [member for entrant in entrants for member in entrant.members.get(challenge, [])]
    market = MarketSpec(market_label(challenge), held_out(challenge), capacities=[None])
    return ExperimentSpec(experiment, members, [market])


def _row_of(entrant: Entrant, challenge: str, results: Results, plan: Plan) -> Row:
    """Collect an entrant's runs on a challenge, or find the reason why it has no loss."""
    labels = [member.name for member in entrant.members.get(challenge, [])]
    stored = {
        item.entry.agent: item
        for item in results._stored
        if item.entry.instance == market_label(challenge)
    }
    items = [stored[label] for label in labels if label in stored]
    # The yardstick serves every challenge, so its entry always has the condition and the seed.
    entry = stored[_YARDSTICK].entry
    row = Row(
        entrant.label,
        challenge,
        entry.seed,
        trained=entrant.trained,
        is_built_in=entrant.is_built_in,
        keys=tuple(item.entry.key for item in items),
    )

    # The runs that fail may be the hard ones, so a loss over the others would flatter the agent.
    reason = first_obstacle(plan, labels, [entry.condition]) or describe_failures(items)
    if not labels:
        reason = "it is not entered for this challenge"
    if reason:
        return replace(row, reason=reason)
    regrets = shared_runs(items, "regret").T
    optima = shared_runs(items, "optimal_revenue")[:, 0]
    return replace(row, regrets=regrets, optima=optima)
