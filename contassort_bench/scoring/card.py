"""Running agents on the challenges, and collecting their scores in a ``Scorecard``."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike

import pandas as pd
from matplotlib.figure import Figure

from contassort_env.internal.markets import chosen_challenges

from ..evaluation.entrants import with_built_in
from ..evaluation.playing import first_obstacle, play_challenges
from ..execution.plan import Plan
from ..experiment import Experiment
from ..results import Results
from ..specs.experiments import ExperimentSpec, MarketSpec, read_specs
from ..storage.folder import ResultFolder
from ..support.text import readable
from .challenges import CHALLENGES, REFERENCE
from .figure import scorecard_figure
from .index import ScorecardIndex
from .table import score_table

# The line with which the scorecard sends its readers to the present benchmark.
POINTER = "most of these markets are fixed, so a score does not measure learning; use evaluate"


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard:
    """The scores of some agents on each challenge.

    Attributes:
        scores: a row for each ``agent`` and ``challenge``. It has the ``score``, the ``low`` and
            ``high`` ends of a 95% interval, and the number of ``runs``. Where an agent has no
            score, ``score``, ``low`` and ``high`` are NaN, ``runs`` is 0, and ``reason`` says why.
        results: the runs behind the scores, including DTS's runs.
        version: the version of the challenges. Only scores of one version can be compared.
    """

    scores: pd.DataFrame
    results: Results
    version: int

    def plot(self) -> Figure:
        """Draw the scores as a coloured grid, which shows each agent's strengths.

        Returns:
            A matplotlib figure with a row for each agent. The figure is neither shown nor saved.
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

    Most of the scorecard's markets are fixed, so a score does not measure learning. Use
    ``evaluate`` for that.

    A score is the geometric mean, over a challenge's markets, of DTS's mean regret ÷ the agent's.
    So DTS scores 1, and higher is better. No ratio counts for more than 1,000. An agent that cannot
    serve every market of a challenge, or whose runs there fail, gets a reason in place of a score.

    The interval is a 95% percentile bootstrap over the runs, widened as Student's t would widen it
    (Hesterberg, 2014). It says nothing of other markets. ``contassort report`` shows every agent
    that has been scored in a folder, and the regret in each of the challenges' markets.

    Args:
        agents: one agent or several, in any form that ``Experiment`` takes.
        challenges: one or several of ``uncapacitated``, ``capacity``, ``context``, ``drift``,
            ``cube``, ``latent`` and ``stock``. The default is all of them.
        runs: the number of runs in each market. With one run there is no interval.
        out: the result folder. The default is a temporary one that lasts as long as the results.
        seed: the root of every run's seeds.
        jobs: the number of local processes. The default is one for each core.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: whether to show a progress bar.

    Returns:
        The scores, with the runs behind them.

    Raises:
        ValueError: an agent or a challenge is unknown, or an agent has taken the label ``dts``.
        OSError: ``out`` cannot be written, a worker died, or the scheduler cannot be reached.
        ImportError: an agent's file or an extra cannot be imported, or a worker has other code.

    Example:
        Random offers lose more than DTS does. SAP cannot keep to a capacity, so it has no score.

        >>> import contassort_bench as bench
        >>> card = bench.scorecard(["random", "sap"], challenges="latent", runs=2, jobs=1)
        >>> scores = card.scores.set_index("agent")
        >>> print(scores.score["random"] < 1)
        True
        >>> scores.runs.to_dict()
        {'random': 2, 'sap': 0}
        >>> card.plot().savefig("scorecard.png")
    """
    challenge_names = chosen_challenges(challenges, CHALLENGES)
    folder = ResultFolder(out)
    ScorecardIndex.of(folder)  # Refuse a damaged index now, before any run.

    # Every score needs the reference agent's runs, so add that agent if the caller did not.
    (given,) = read_specs([Experiment(agents=agents, runs=runs, seed=seed)])
    agent_specs = with_built_in(given.agents, REFERENCE, f"scores are relative to {REFERENCE}")
    reference_was_given = len(agent_specs) == len(given.agents)

    specs = []
    for name in challenge_names:
        challenge = CHALLENGES[name]
        experiment = replace(given.experiment, horizons=challenge.horizon)
        markets = [MarketSpec(market, market, [capacity]) for market, capacity in challenge.markets]
        specs.append(ExperimentSpec(experiment, agent_specs, markets))
    results, plan = play_challenges(specs, folder, jobs, scheduler, progress)

    index = _make_index(plan, challenge_names, with_reference=reference_was_given)
    with suppress(OSError):  # If the folder is read-only, the runner has already noted that.
        index.add_to(folder)
    return Scorecard(score_table(results, index), results, index.version)


def readable_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Format the scores as text. The column of reasons is left out if it is empty."""
    shown = readable(scores.drop(columns="runs"))
    if not scores.reason.any():
        shown = shown.drop(columns="reason")
    return shown


def _make_index(plan: Plan, challenge_names: Sequence[str], with_reference: bool) -> ScorecardIndex:
    """Record each challenge's markets, and why any agent cannot serve the challenge."""
    market_keys = {pairing.entry.condition: pairing.entry.market_key for pairing in plan.pairings}
    labels = [label for label in plan.labels if with_reference or label != REFERENCE]

    index = ScorecardIndex()
    for name in challenge_names:
        challenge = CHALLENGES[name]
        conditions = [
            (market, capacity, challenge.horizon) for market, capacity in challenge.markets
        ]
        index.markets[name] = [market_keys[condition] for condition in conditions]
        for label in labels:
            reasons = index.agents.setdefault(label, {})
            reasons[name] = first_obstacle(plan, [label], conditions)
    return index
