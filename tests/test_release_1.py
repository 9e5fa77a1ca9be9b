"""The two promises, against what release 1 (commit 80c94e8) wrote into fixtures/."""

import importlib
import inspect
import json
import pickle
import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

import agents
import contassort_bench as bench
from contassort_env import Instance, IntervalUnion, catalog

from support import ROOT

RELEASE = ROOT / "tests" / "fixtures" / "release_1"
FORMAT_1 = RELEASE.with_name("format_1")
THEN = json.loads((RELEASE / "recorded.json").read_text())


def look_up(dotted):
    module, _, names = dotted.partition(":")
    item = importlib.import_module(module)
    for name in names.split("."):
        item = inspect.getattr_static(item, name) if inspect.isclass(item) else getattr(item, name)
    return getattr(item, "__func__", item)


def parameters(item):
    """Each parameter as it is written, with a plain default but no annotation."""
    if not (inspect.isfunction(item) or inspect.isclass(item)) or item.__name__.endswith("Warning"):
        return []
    return [str(p.replace(annotation=p.empty)) for p in inspect.signature(item).parameters.values()]


def total_regret(env):
    env.reset(seed=7)
    env.action_space.seed(7)
    steps = [env.step(env.action_space.sample()) for _ in range(40)]
    return [steps[-1][4]["cumulative_regret"], sum(step[1] for step in steps)]


def seeded_regrets(agent, **settings):
    defaults = {"instances": ["oscillating", "random-peak"], "capacities": [0.3, 1]}
    experiment = bench.Experiment(
        agents=agent, horizons=1500, runs=1, seed=2, **defaults | settings
    )
    return bench.run(experiment, jobs=1).runs.regret.tolist()


def test_names_keep_their_places_and_arguments():
    for dotted, then in THEN["names"].items():
        now = parameters(look_up(dotted))
        assert [p for p in now if p in then] == then, dotted
        positional = [p for p in then if not p.startswith("**")]
        assert now[: len(positional)] == positional, dotted
        assert all("=" in p or "*" in p for p in now if p not in then), dotted
    assert set(THEN["agents"]) <= set(agents.describe())


@pytest.mark.parametrize("name", THEN["flags"])
def test_commands_keep_their_flags(name, command):
    assert set(THEN["flags"][name]) <= set(re.findall(r"--[\w-]+", command(name, "--help")[1]))


def test_envs_and_instances_keep_their_numbers():
    for env_id, then in THEN["envs"].items():
        assert total_regret(gym.make(env_id)) == pytest.approx(then, rel=1e-9), env_id
    for name, then in THEN["instances"].items():
        env = gym.make("ContinuousAssortment-v0", instance=name)
        assert total_regret(env) == pytest.approx(then, rel=1e-9), name
    assert list(map(list, catalog.SUITE)) == THEN["suite"]


@pytest.mark.parametrize("name", THEN["policies"])
def test_policies_keep_their_numbers(name):
    assert seeded_regrets(name) == pytest.approx(THEN["policies"][name], rel=1e-9)


def test_env_specs_keep_opening():
    specs = {
        "json": EnvSpec.from_json((RELEASE / "spec.json").read_text()),
        "pickle": pickle.loads((RELEASE / "spec.pickle").read_bytes()),
    }
    for kind, spec in specs.items():
        assert total_regret(gym.make(spec)) == pytest.approx(THEN["specs"][kind], rel=1e-9)


@pytest.mark.filterwarnings("ignore:.*(assumed|trained at capacity)")
@pytest.mark.parametrize("name", THEN["models"])
def test_saved_models_keep_opening(name):
    from stable_baselines3 import A2C

    regrets = seeded_regrets(str(RELEASE / name), instances="bimodal", capacities=0.5)
    assert regrets == pytest.approx(THEN["models"][name], rel=1e-4)  # torch works in float32
    space = A2C.load(RELEASE / name).action_space
    assert isinstance(space, IntervalUnion) == (name == "endpoints.zip")


def test_stored_runs_are_reused_and_added_to(tmp_path):
    shutil.copytree(RELEASE / "results", tmp_path / "old")
    stored = bench.Results(tmp_path / "old").runs
    families = [f"random-{kind}" for kind in ("smooth", "bumps", "steps", "peak")]
    experiment = bench.Experiment(
        agents="dts", instances=["bimodal", *families], horizons=8, runs=2
    )
    results = bench.run(experiment, tmp_path / "old", jobs=1)
    assert results.notes[0] == "5 finished runs were reused"
    np.testing.assert_array_equal(results.runs.query("run == 0").seconds, stored.seconds)
    assert len(bench.Results(tmp_path / "old").runs) == 10


def test_version_1_files_keep_opening(command):
    shutil.copytree(FORMAT_1 / "results", "old")
    stored = pd.read_csv("old/runs.csv")
    pd.testing.assert_frame_equal(bench.Results("old").runs, stored, rtol=1e-12)
    assert len(stored) == 4
    assert command("report", "old")[0] == 0
    instance = Instance.load(FORMAT_1 / "instance.json")
    assert instance.value_range == (100, 500)
    assert instance.optimum().revenue == pytest.approx(4.2352941176)

    index = Path("old/index.json")
    index.write_text(index.read_text().replace('"format_version": 1', '"format_version": 99'))
    assert "format version 99" in command("report", "old")[2]
    assert "format version 99" in command("run", "--out", "old")[2]
