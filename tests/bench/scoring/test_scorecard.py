import json

import numpy as np
import pandas as pd
import pytest

import agents
import contassort_bench as bench
from contassort_bench.scoring.challenges import CHALLENGES, VERSION
from contassort_bench.scoring.table import score
from contassort_env import Assortment, Instance, catalog

from support import FIXED, Z, stamps

QUICK = {"challenges": "stock", "runs": 3, "jobs": 1}
FLAGS = "--challenge", "stock", "--runs", "2", "--jobs", "1"


class Fussy(agents.Random):
    def start(self):
        if self.problem.stock != 150:
            raise agents.UnsuitableProblem("it wants <b>150</b> units")


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    sellers = ["oracle", "dts", "dts(sweep={'bins': [8]})", "sap", Fussy]
    return bench.scorecard(sellers, out=tmp_path_factory.mktemp("card"), **QUICK)


def test_a_score_is_the_geometric_mean_of_ratios_to_dts(card):
    regret = card.results.summary().pivot(index="instance", columns="agent", values="regret")
    scores = card.scores.set_index("agent")
    row = scores.loc["dts(bins=8)"]
    assert row.score == pytest.approx((regret["dts"] / regret["dts(bins=8)"]).prod() ** 0.5)
    assert row.low < row.score < row.high
    assert scores.loc["dts", ["score", "low", "high"]].tolist() == [1, 1, 1]
    assert scores.score["oracle"] == pytest.approx(1000)


def test_an_agent_that_serves_only_part_of_a_challenge_has_a_reason(card):
    scores = card.scores.set_index("agent")
    assert "Fussy" in set(card.results.runs.agent)
    assert scores.loc[["sap", "Fussy"], ["score", "low", "high"]].isna().all(axis=None)
    assert "needs capacity 1" in scores.reason["sap"]
    assert "150" in scores.reason["Fussy"]


def test_scores_are_the_same_alone_and_in_company(card):
    alone = bench.scorecard("dts(bins=8)", **QUICK).scores
    pd.testing.assert_frame_equal(alone, card.scores.iloc[[2]].reset_index(drop=True))


@pytest.mark.parametrize(("markets", "spread"), [(2, 0.8), (10, 0.5)])
def test_intervals_cover_at_about_their_rate(markets, spread):
    """Log-normal regrets, which share their run's luck, and whose means are in the ratio 3."""
    rng = np.random.default_rng(0)
    trials = 300
    covered = 0
    for _ in range(trials):
        luck = rng.normal(0, 0.3, (20, 1))
        own = rng.normal(0, spread, (20, markets))
        reference = 3 * np.exp(luck + rng.normal(-0.02, 0.2, (20, markets)))
        _, low, high = score(reference, np.exp(luck + own - spread**2 / 2))
        covered += low < 3 < high
    print(f"covered {covered / trials:.0%}")
    assert abs(covered / trials - 0.95) < Z * np.sqrt(0.95 * 0.05 / trials)


def test_the_challenges_are_fixed_and_begin_with_the_suite():
    assert (VERSION, CHALLENGES["capacity"].markets) == (1, catalog.SUITE)
    assert CHALLENGES["uncapacitated"].markets == tuple((name, 1) for name, _ in catalog.SUITE)
    kinds = {"context": "contextual", "drift": "drifting", "cube": "cube", "latent": "latent"}
    for name, kind in (kinds | {"stock": "stock"}).items():
        for market, capacity in CHALLENGES[name].markets:
            made = catalog.make(market)
            made = made(np.random.default_rng(0)) if callable(made) else made
            assert (made.kind, made.capacity) == (kind, capacity)
    assert [len(each.markets) for each in CHALLENGES.values()] == [10, 10, 2, 3, 2, 2, 2]


def test_the_report_shows_all_that_were_scored_in_its_folder(card, tmp_path):
    folder = card.results.folder
    before = stamps(folder)
    later = bench.scorecard(["aducb"], out=folder, **QUICK)
    assert later.scores.agent.tolist() == ["aducb"]
    assert before.items() < stamps(folder).items()
    page = bench.report(folder, tmp_path).read_text(encoding="utf-8")
    table = page.partition("The scores as a table")[2].partition("</details>")[0]
    assert all(f">{name}<" in table for name in ("oracle", "aducb", "sap", "Fussy"))
    assert "it wants &lt;b&gt;150" in table
    assert (tmp_path / "figures" / "scorecard.png").exists()
    texts = [text.get_text() for text in card.plot().axes[0].texts]
    assert (texts.count("no score"), texts.count("1,000")) == (2, 1)


def test_the_command_fails_only_for_failed_runs(command, tmp_path):
    status, out, _ = command("score", "--agent", "sap", *FLAGS)
    assert (status, "needs capacity 1" in out) == (0, True)
    (tmp_path / "mine.py").write_text(FIXED.replace("pass", "assert reward < 0.99, 'too dear'"))
    status, out, errors = command("score", "--agent", "mine.py:Fixed", "--agent", "aducb", *FLAGS)
    assert status == 1
    assert "runs failed, as on limited-stock: AssertionError: too dear" in out
    assert "Traceback" in errors
    assert " to " in next(line for line in out.splitlines() if "aducb" in line)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": "dts", "challenges": ["cubes"]}, "unknown challenge 'cubes'"),
        ({"agents": "dts", "challenges": []}, "at least one"),
        ({"agents": "dts(bins=8, label='dts')"}, "another label"),
        ({"agents": []}, "at least one agent"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        bench.scorecard(**arguments)


@pytest.mark.parametrize("content", ["[", "[]", json.dumps({"format": "contassort-scorecard"})])
def test_a_damaged_file_is_named(content, tmp_path):
    (tmp_path / "scorecard.json").write_text(content)
    with pytest.raises(ValueError, match=r"scorecard\.json is damaged"):
        bench.scorecard("dts", out=tmp_path, **QUICK)


def test_the_older_scores_have_intervals_by_the_same_bootstrap(card):
    older = card.results.scores().set_index("agent").loc["dts(bins=8)"]
    columns = ["score", "low", "high"]
    assert older[columns].tolist() == pytest.approx(card.scores.loc[2, columns].tolist())


def test_the_report_does_not_score_against_another_agent_labelled_dts(tmp_path):
    bench.scorecard("aducb", out=tmp_path, **QUICK)
    impostor = {"name": "dts", "bins": 2, "label": "dts"}
    markets = {"instances": ["limited-stock", "random-stock"], "capacities": 0.5, "horizons": 1000}
    bench.run(bench.Experiment(agents=impostor, runs=3, **markets), tmp_path, jobs=1)
    assert "dts now stands for another agent" in bench.report(tmp_path).read_text("utf-8")


def test_the_older_scores_keep_a_market_where_either_side_has_no_regret():
    class Top(agents.BatchAgent):
        def plan_offer(self, history):
            return Assortment([(0.5, 1)]), self.problem.horizon

    # Top is the optimum of `constant`. Where nobody buys, no agent has any regret.
    markets = {"constant": "constant", "empty": Instance(lambda x: 0)}
    sellers = [Top, "dts"]
    experiment = bench.Experiment(agents=sellers, instances=markets, capacities=0.5, runs=3)
    table = bench.run(experiment, jobs=1).scores().set_index("agent")
    assert table.markets.tolist() == [2, 2]
    assert table.score.tolist() == pytest.approx([1000**0.5, 1])
