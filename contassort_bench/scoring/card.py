"""``scorecard``: the challenges as experiments for the runner, and what comes of them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike

import pandas as pd
from matplotlib.figure import Figure

from ..execution.plan import Plan
from ..experiment import Experiment
from ..results import Results
from ..runner import carry_out
from ..specs.agent import AgentSpec
from ..specs.experiments import ExperimentSpec, MarketSpec, read_specs
from ..storage.folder import ResultFolder
from ..support.text import readable
from .challenges import CHALLENGES, REFERENCE, chosen
from .figure import scorecard_figure
from .index import ScorecardIndex
from .table import score_table


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard:
    """Where some agents stand on each challenge.

    Attributes:
        scores: a row for each ``agent`` and ``challenge``: its ``score``, the ``low`` and ``high``
            ends of a 95% interval, and the number of ``runs``. Where there is no score, it and
            its ends are NaN, ``runs`` is 0, and ``reason`` says why.
        results: the runs behind them, DTS's included.
        version: of the challenges. Only scores of one version can be compared.
    """

    scores: pd.DataFrame
    results: Results
    version: int

    def plot(self) -> Figure:
        """One picture of each agent's strengths.

        Returns:
            A matplotlib figure with a row for each agent, which is neither shown nor saved.
        """
        return scorecard_figure(self.scores)

    def __repr__(self) -> str:
        return readable_scores(self.scores).to_string(index=False)


def scorecard(
    agents: object,
    challenges: str | Iterable[str] | None = None,
    runs: int = 20,
    out: str | PathLike[str] | None = None,
    *,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Scorecard:
    """Score agents against DTS, on the same customers, skipping the runs that ``out`` holds.

    A score is the geometric mean, over a challenge's markets, of DTS's mean regret ÷ the agent's.
    No ratio counts for more than 1,000. An agent that cannot serve all of a challenge, or whose
    runs there fail, gets a reason in place of a score.

    Args:
        agents: one or several, as for an ``Experiment``.
        challenges: of ``uncapacitated``, ``capacity``, ``context``, ``drift``, ``cube``,
            ``latent`` and ``stock``; by default all.
        runs: in each market. With one run there is no interval.
        out: the result folder; by default a temporary one that lasts as long as the results.
        seed: the root of every run's seeds.
        jobs: local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to run there instead.
        progress: show a progress bar.

    Returns:
        The scores, with the runs behind them.

    Raises:
        ValueError: an agent or a challenge is unknown, or an agent has taken the label ``dts``.
        OSError: ``out`` cannot be written, a worker died, or the scheduler cannot be reached.
        ImportError: an agent's file or an extra cannot be imported, or a worker has other code.
    """
    names, folder = chosen(challenges), ResultFolder(out)
    ScorecardIndex.of(folder)  # a damaged file is refused before any run
    (given,) = read_specs([Experiment(agents=agents, runs=runs, seed=seed)])
    reference = [] if _has_reference(given.agents) else [AgentSpec.parse(REFERENCE)]
    specs = [
        ExperimentSpec(
            replace(given.experiment, horizons=challenge.horizon),
            given.agents + reference,
            [MarketSpec(name, name, [capacity]) for name, capacity in challenge.markets],
        )
        for challenge in map(CHALLENGES.__getitem__, names)
    ]
    results, plan = carry_out(specs, folder, jobs, scheduler, progress)
    # The reasons say what was skipped, once for each challenge.
    results.notes = [note for note in results.notes if note not in plan.skips]
    index = _index_of(plan, names, with_reference=not reference)
    with suppress(OSError):  # the runner has noted that the folder is read-only
        index.add_to(folder)
    return Scorecard(score_table(results, index), results, index.version)


def readable_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """The scores as text, with reasons only if there are any."""
    shown = readable(scores.drop(columns="runs"))
    return shown if scores.reason.any() else shown.drop(columns="reason")


def _has_reference(specs: Sequence[AgentSpec]) -> bool:
    named = [spec for spec in specs if spec.name == REFERENCE and not spec.shown]
    if any(spec.target != REFERENCE or spec.parameters for spec in named):
        raise ValueError(f"scores are relative to {REFERENCE}: give your agent another label")
    return bool(named)


def _index_of(plan: Plan, challenges: Sequence[str], with_reference: bool) -> ScorecardIndex:
    keys = {pairing.entry.condition: pairing.entry.market_key for pairing in plan.pairings}
    index = ScorecardIndex()
    for name in challenges:
        markets, horizon = CHALLENGES[name]
        conditions = [(*market, horizon) for market in markets]
        index.markets[name] = [keys[condition] for condition in conditions]
        for label in plan.labels:
            if with_reference or label != REFERENCE:
                obstacles = (plan.obstacles.get((label, condition)) for condition in conditions)
                index.agents.setdefault(label, {})[name] = next(filter(None, obstacles), "")
    return index
