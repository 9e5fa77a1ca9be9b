"""From runs to scores."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from contassort_env.internal.numerics import Floats

from ..results import Results
from ..storage.audit import StoredRuns
from ..support.statistics import Interval, bootstrap
from .challenges import HIGHEST_SCORE, REFERENCE
from .index import ScorecardIndex

_NO_SCORE = Interval(math.nan, math.nan, math.nan)


def score(reference: Floats, own: Floats) -> Interval:
    """The geometric mean of the ratios of mean regrets. Each has a row a run, a column a market."""

    def statistic(weights: Floats) -> Floats:
        theirs = weights @ reference
        ratios = theirs / np.maximum(weights @ own, theirs / HIGHEST_SCORE)
        return np.exp(np.log(ratios).mean(axis=1))

    return bootstrap(statistic, len(own))


def score_table(results: Results, index: ScorecardIndex) -> pd.DataFrame:
    """A row for each agent and challenge that was entered, with its score or a reason for none."""
    stored = {(item.entry.agent, item.entry.market_key): item for item in results._stored}
    rows = []
    for agent, reasons in index.agents.items():
        for challenge, reason in reasons.items():
            both = [(who, key) for who in (REFERENCE, agent) for key in index.markets[challenge]]
            items = [stored[pair] for pair in both if pair in stored]
            regrets = _complete_runs(items) if len(items) == len(both) else np.empty(0)
            why = reason or _failure(items) or ("" if len(regrets) else "its runs are not all here")
            interval = _NO_SCORE if why else score(*np.hsplit(regrets, 2))
            rows.append((agent, challenge, *interval, 0 if why else len(regrets), why))
    columns = ["agent", "challenge", "score", "low", "high", "runs", "reason"]
    return pd.DataFrame(rows, columns=columns)


def _complete_runs(items: Sequence[StoredRuns]) -> Floats:
    """The regrets of the runs that all have: a row a run, and a column an item."""
    regrets = [{record["run"]: record["regret"] for record in item.records} for item in items]
    return pd.DataFrame(dict(enumerate(regrets))).dropna().sort_index().to_numpy(float)


def _failure(items: Sequence[StoredRuns]) -> str:
    if not (failed := [item for item in items if item.failures]):
        return ""
    count, first = sum(len(item.failures) for item in failed), failed[0]
    return f"{count:,} runs failed, as on {first.entry.instance}: {first.failures[0]['error']}"
