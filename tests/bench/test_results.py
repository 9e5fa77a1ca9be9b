"""Honest tables, sweeps and replays."""

import re
from pathlib import Path

import numpy as np
import pytest

import agents
from contassort_bench import Experiment, Results, RunsFailed, replay, report, run
from contassort_env import catalog

from support import FIXED, outcomes


class Fragile(agents.DTS):
    earned = 0.0

    def update(self, action, observation, reward):
        self.earned += reward
        if self.earned > 15:
            raise OverflowError("<too> rich")
        super().update(action, observation, reward)


def test_failed_runs_are_recorded_and_scores_are_paired(tmp_path):
    experiment = Experiment(
        agents=["dts", Fragile], instances="random-smooth", horizons=100, runs=12
    )
    with pytest.raises(RunsFailed):
        run(experiment, tmp_path, jobs=1)
    results = Results(tmp_path)
    rich = results.runs.query("agent == 'dts' and revenue > 15").run.tolist()
    assert 0 < len(rich) < 12
    assert results.failures.run.tolist() == rich
    assert results.summary().failed.tolist() == [0, len(rich)]
    assert results.scores().score.tolist() == pytest.approx([1, 1])
    assert f"Fragile failed in {len(rich)} of 12 runs" in results.notes[0]
    assert "OverflowError: &lt;too&gt; rich" in report(tmp_path).read_text()


def test_a_failure_is_forgotten_once_the_run_finishes(tmp_path):
    flag = str(tmp_path / "ready")

    class Waiting(agents.Random):
        def start(self):
            Path(flag).stat()

    experiment = Experiment(agents=Waiting, horizons=5, runs=2)
    with pytest.raises(RunsFailed):
        run(experiment, tmp_path / "out", jobs=1)
    Path(flag).touch()
    assert run(experiment, tmp_path / "out", jobs=1).failures.empty


def test_an_agent_labelled_like_a_paper_policy_sets_no_score():
    experiment = Experiment(agents=["random(label='dts')", "smooth"], horizons=20, runs=1)
    assert run(experiment, jobs=1).scores().empty


def mine(bins, horizons, instance="bimodal"):
    agent = {"name": "dts", "label": "mine", "bins": bins}
    return Experiment(agents=agent, instances={"m": instance}, horizons=horizons, runs=2)


@pytest.mark.parametrize("later", [mine(9, 30), mine(2, 30, "constant")])
def test_two_meanings_of_a_label_are_set_apart_or_announced(later, tmp_path):
    run(mine(2, [10, 20]), tmp_path, jobs=1)
    assert "earlier runs of mine" in run(later, tmp_path, jobs=1).notes[0]
    assert set(Results(tmp_path).runs.horizon) == {30}

    run([mine(2, [10, 20]), later], tmp_path, jobs=1)
    together = Results(tmp_path)
    assert "stands for different" in together.notes[0]
    assert together.growth().mixed.all()
    assert together.summary().mixed.all()
    assert "stands for different" in report(tmp_path).read_text()


def test_two_seeds_cannot_meet_in_one_condition():
    with pytest.raises(ValueError, match="two markets or seeds"):
        run([Experiment(agents="sap"), Experiment(agents="dts", seed=1)])


def test_instance_files_with_one_name_get_distinct_labels(tmp_path):
    paths = [tmp_path / name / "m.json" for name in "ab"]
    for theta, path in enumerate(paths, 1):
        catalog.constant(theta).save(path)
    results = run(Experiment(agents="sap", instances=paths, horizons=5, runs=1), jobs=1)
    assert results.runs.instance.tolist() == ["a/m.json", "b/m.json"]


def test_every_path_in_a_file_starts_from_its_folder(tmp_path, monkeypatch):
    reading = FIXED.replace("(left, 1)", "(float(open(left).read()), 1)")
    for folder, left in ((tmp_path, "0.9"), (tmp_path / "study", "0.5")):
        folder.mkdir(exist_ok=True)
        (folder / "left.txt").write_text(left)
        (folder / "reader.py").write_text(reading if left == "0.5" else "")
        catalog.constant(float(left)).save(folder / "market")
    (tmp_path / "study" / "plan.toml").write_text("""
agents = [
    'reader:Fixed(left="left.txt")',
    {name = "reader.py:Fixed", label = "swept", sweep = {left = ["left.txt"]}},
]
instances = "market"
horizons = 5
runs = 1
""")
    tables = []
    for start, path in ((tmp_path, "study/plan.toml"), (tmp_path / "study", "plan.toml")):
        monkeypatch.chdir(start)
        tables.append(outcomes(run(Experiment.load(path), jobs=1)))
    assert tables[0].equals(tables[1])
    assert tables[0].agent.tolist() == ["Fixed(left='left.txt')", "swept(left='left.txt')"]


@pytest.mark.parametrize(
    "settings",
    [
        {"capacities": np.linspace(0.1, 1, 10_001)},
        {
            "agents": {
                "name": "ducb",
                "sweep": {"bins": range(1, 999), "exploration": range(1, 999)},
            }
        },
    ],
)
def test_limits_are_checked_before_any_market_is_built(settings):
    with pytest.raises(ValueError, match="limit is 10,000"):
        run(Experiment(**{"agents": "dts"} | settings, instances=lambda rng: 1 / 0))


def test_a_sweep_equals_its_agents_listed(command):
    sweep = 'ducb(sweep={"bins": [4, 8], "exploration": [1, 0.1]})'
    flags = ["--capacity", 0.5, "--horizon", 200, "--runs", 2, "--jobs", 1]
    out = command("run", "--agent", sweep, "--agent", "random", *flags)[1]
    summary = Results("results").summary()
    assert summary.bins[:4].tolist() == [4, 4, 8, 8]
    assert summary.exploration[:4].tolist() == [1, 0.1, 1, 0.1]
    listed = [f"ducb(bins={n}, exploration={e})" for n in (4, 8) for e in (1, 0.1)]
    alone = run(
        Experiment(agents=[*listed, "random"], capacities=0.5, horizons=200, runs=2), jobs=1
    )
    assert alone.summary().equals(summary)
    ranking = summary.sort_values("regret", kind="stable").agent.tolist()
    assert re.findall(r"ducb\(.*\)|random", out) == ranking


@pytest.mark.parametrize(
    ("sweep", "message"),
    [([8], "table of lists"), ({"bins": 8}, "needs a list"), ({"bin": [8]}, "no parameter 'bin'")],
)
def test_a_bad_sweep_is_refused(sweep, message):
    with pytest.raises(ValueError, match=message):
        run(Experiment(agents={"name": "dts", "sweep": sweep}))


def test_a_large_sweeps_report_compares_each_agent_with_the_best(tmp_path):
    agent = {"name": "dts", "sweep": {"bins": range(2, 32)}}
    page = report(run(Experiment(agents=agent, horizons=20, runs=2), tmp_path, jobs=1)).read_text()
    assert page.partition("<details")[2].partition("</details>")[0].count("<tr>") == 1 + 29
    assert len(list(tmp_path.glob("figures/*-sweep.png"))) == 1


def test_a_replay_is_the_stored_run():
    experiment = Experiment(
        agents=["dts", "smooth", "random", Fragile],
        instances=["random-smooth", "two-tariffs"],
        horizons=[15, 12],
        runs=3,
    )
    keys = ["agent", "instance", "capacity", "horizon"]
    stored = run(experiment, jobs=1).runs.query("run == 2").set_index(keys)
    customers = replay(experiment, run=2)
    sums = customers.groupby(keys, sort=False)[["regret", "reward"]].sum()
    np.testing.assert_allclose(sums, stored.loc[sums.index, ["regret", "revenue"]], rtol=1e-12)
    assert len(customers) == 4 * 2 * 27
    assert customers.x.notna().equals(customers.purchased)
    market = catalog.make("two-tariffs")
    for row in customers.query("instance == 'two-tariffs'").itertuples():
        assert row.regret == pytest.approx(
            market.optimum().revenue - market.expected_revenue(row.offer)
        )
    with pytest.raises(ValueError, match="limit is 5,000,000 customers"):
        replay(Experiment(horizons=10**7))
