"""Which of a folder's runs a plan may take as its own, where the key alone cannot say."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..entrants.entrant import enter
from ..entrants.entry import Entry
from ..entrants.fingerprint import file_digest, key_of
from ..experiment import PAPER_POLICIES
from .plan import Job
from .setup import Setup
from .simulation import package_versions, play
from .sketches import signature
from .store import Cell, Store, meanings

_WITNESSES = (*PAPER_POLICIES, "smooth", "random")
_REPLAYED_CUSTOMERS = 2000


def settle_keys(jobs: Sequence[Job], store: Store) -> list[Job]:
    """The jobs, under the keys that hold their valid runs in this folder."""
    stored = store.cells() if store.exists() else []
    known: dict[str, dict[str, Any]] = {}
    settled = []
    for job in jobs:
        market = job.configuration["market"]
        name = key_of([job.about.label, market["instance"], market.get("family")])
        if name not in known:
            known[name] = _as_the_folder_knows_it(job, stored, store)
        job = replace(
            job, configuration=job.configuration | {"market": market | {"instance": known[name]}}
        )
        # As in ccache, what the stored runs read leads on to the next key.
        while changes := changed_inputs(job.cell, job.setup.entrant.source, store):
            after = [*job.configuration.get("after", []), changes]
            job = replace(job, configuration=job.configuration | {"after": after})
        settled.append(job)
    return settled


def outdated_by(jobs: Sequence[Job], store: Store) -> Callable[[Cell], bool]:
    """A test of whether ``jobs`` give the label of a cell's agent or market another meaning."""
    agents, markets = defaultdict(set), defaultdict(set)
    sources: dict[str, str] = {}
    for job in jobs:
        agent, market = meanings(job.configuration)
        agents[job.cell.agent].add(agent)
        markets[job.cell.instance].add(market)
        sources.setdefault(job.cell.agent, job.setup.entrant.source)

    def outdated(cell: Cell) -> bool:
        agent, market = meanings(store.configuration(cell))
        if cell.instance in markets and market not in markets[cell.instance]:
            return True
        if cell.agent not in agents:
            return False
        return agent not in agents[cell.agent] or bool(
            changed_inputs(cell, sources[cell.agent], store)
        )

    return outdated


def changed_inputs(cell: Cell, source: str, store: Store) -> dict[str, str | None]:
    """What the cell's runs depended on that has since changed, with its present digest."""
    records, changes = store.records(cell), dict[str, str | None]()
    read = {pair for record in records for pair in record.get("inputs", {}).items()}
    for path, then in sorted(read, key=str):
        if (now := file_digest(path)) != then:
            changes[path] = now
    # Between releases, revisions say what changed. An edited clone has no such record.
    release = package_versions().get("contassort")
    for record in records:
        if (
            record["versions"].get("contassort") == release
            and record.get("source", source) != source
        ):
            changes["contassort"] = source
    return changes


def _as_the_folder_knows_it(job: Job, stored: Sequence[Cell], store: Store) -> dict[str, Any]:
    """Another processor rounds a market's table differently, and so gives it another digest."""
    ours = job.configuration["market"]
    rivals: dict[str, list[Cell]] = {}
    for cell in stored:
        theirs = store.configuration(cell).get("market")
        if cell.instance != job.about.label or not theirs:
            continue
        if theirs["instance"] == ours["instance"]:
            return ours["instance"]
        same_terms = theirs["instance"] | {"table": None} == ours["instance"] | {"table": None}
        if same_terms and theirs.get("family") == ours.get("family"):
            rivals.setdefault(theirs["instance"]["table"], []).append(cell)
    for table, cells in rivals.items():
        if _is_the_same_market(job, cells, store):
            return ours["instance"] | {"table": table}
    return ours["instance"]


def _is_the_same_market(job: Job, cells: Sequence[Cell], store: Store) -> bool:
    if not np.allclose(cells[0].preference, job.about.preference, rtol=2e-3, atol=1e-12):
        return False
    if then := store.configuration(cells[0]).get("signature"):
        now = np.array(signature(job.about.first))
        return now.shape == np.shape(then) and bool(
            (np.abs(now - then) <= 1e-11 * now[:, :1]).all()
        )
    # Release 1 kept no signature, so its runs must come out the same when played again.
    witnesses = {
        agent["name"]: cell
        for cell in cells
        if (agent := store.configuration(cell)["agent"]).keys() == {"name", "parameters"}
        and agent["name"] in _WITNESSES
        and store.records(cell)
    }
    return bool(witnesses) and all(_replays(job, cell, store) for cell in witnesses.values())


def _replays(job: Job, cell: Cell, store: Store) -> bool:
    agent, record = store.configuration(cell)["agent"], store.records(cell)[0]
    (entrant,) = enter([Entry.parse({"name": agent["name"]} | agent["parameters"])])
    terms: dict[str, Any] = {"capacity": cell.capacity, "horizon": cell.horizon, "seed": cell.seed}
    stops = [stop for stop in cell.checkpoints if stop <= _REPLAYED_CUSTOMERS]
    try:
        with Setup(entrant, replace(job.setup.condition, **terms)).started(record["run"]) as pair:
            again = play(*pair, stops)
    except ValueError:  # the agent cannot serve this market, so it is another
        return False
    curve = record["curve"][: len(stops)]
    return _close(again["curve"], curve, 1e-8) and _close(again["optimum"], record["optimum"], 1e-6)


def _close(ours: Any, theirs: Any, tolerance: float) -> bool:
    if np.shape(ours) != np.shape(theirs):
        return False
    return np.allclose(ours, theirs, rtol=0, atol=tolerance * np.abs(theirs).max(initial=0))
