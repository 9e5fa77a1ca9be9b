"""Computing the scorecard's scores from stored runs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from contassort_env.internal.numerics import Floats

from ..evaluation.playing import describe_failures, shared_runs
from ..results import Results
from ..storage.audit import StoredRuns
from ..support.statistics import HIGHEST_RATIO, Interval, bootstrap
from .challenges import REFERENCE
from .index import ScorecardIndex

# The reason for no score when the results lack some of a challenge's runs.
_RUNS_MISSING = "its runs are not all here"
# The reason for no score when a later experiment has given the reference's label to another agent.
_REFERENCE_REPLACED = f"the label {REFERENCE} now stands for another agent here; score again"


class _Outcome(NamedTuple):
    """An agent's score on one challenge, or the reason why it has none."""

    score: float = math.nan
    low: float = math.nan
    high: float = math.nan
    runs: int = 0
    reason: str = ""


def score(reference: Floats, own: Floats) -> Interval:
    """Take the geometric mean, over markets, of the reference's mean regret ÷ the agent's.

    Args:
        reference: the reference agent's regrets, with a row for each run and a column for each
            market.
        own: the scored agent's regrets on the same runs and markets.

    Returns:
        The score, with its 95% bootstrap interval.
    """

    def statistic(weights: Floats) -> Floats:
        # Each row of weights is one resample of the runs. A ratio of totals is a ratio of means.
        reference_totals = weights @ reference
        # The floor on the agent's regret caps each ratio at the highest score.
        own_totals = np.maximum(weights @ own, reference_totals / HIGHEST_RATIO)
        ratios = reference_totals / own_totals
        return np.exp(np.log(ratios).mean(axis=1))

    return bootstrap(statistic, len(own))


def score_table(results: Results, index: ScorecardIndex) -> pd.DataFrame:
    """Make a row for each agent and challenge in the index, with a score or a reason for none."""
    stored = {(item.entry.agent, item.entry.market_key): item for item in results._stored}
    rows = []
    for agent, reasons in index.agents.items():
        for challenge, reason in reasons.items():
            if reason:
                outcome = _Outcome(reason=reason)
            else:
                outcome = _score_challenge(stored, agent, index.markets[challenge])
            rows.append((agent, challenge, *outcome))
    columns = ["agent", "challenge", "score", "low", "high", "runs", "reason"]
    return pd.DataFrame(rows, columns=columns)


def _score_challenge(
    stored: dict[tuple[str, str], StoredRuns], agent: str, market_keys: Sequence[str]
) -> _Outcome:
    """Score one agent on one challenge. ``stored`` holds runs by agent's label and market key."""
    needed = [(label, key) for label in (REFERENCE, agent) for key in market_keys]
    items = [stored[pair] for pair in needed if pair in stored]

    failure = describe_failures(items)
    if failure:
        return _Outcome(reason=failure)
    if len(items) < len(needed):
        return _Outcome(reason=_RUNS_MISSING)
    if not all(_is_the_reference(stored[REFERENCE, key]) for key in market_keys):
        return _Outcome(reason=_REFERENCE_REPLACED)
    regrets = shared_runs(items, "regret")
    if len(regrets) == 0:
        return _Outcome(reason=_RUNS_MISSING)

    # The first half of the columns is the reference's, and the second half is the agent's.
    reference_regrets, own_regrets = np.hsplit(regrets, 2)
    interval = score(reference_regrets, own_regrets)
    return _Outcome(interval.value, interval.low, interval.high, runs=len(regrets))


def _is_the_reference(item: StoredRuns) -> bool:
    """Whether these are runs of the built-in reference agent with its default parameters."""
    has_defaults = all(value is None for value in item.agent["parameters"].values())
    return item.kind == (REFERENCE, None) and has_defaults
