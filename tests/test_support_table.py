"""Every cell of the tables in docs/support.md."""

import inspect
import re

import gymnasium as gym
import numpy as np
import pytest

import agents
import contassort_bench as bench
from contassort_env import wrappers

from support import IDS, ROOT

MARKETS = ("bimodal", "moving-peak", "gliding-peak", "two-hills")
ROWS = re.findall(
    r"^\| `(\w+)` \| (.*) \|$", (ROOT / "docs" / "support.md").read_text(), re.MULTILINE
)
CELLS = [
    (name, market, verdict)
    for name, verdicts in ROWS
    for market, verdict in zip(MARKETS, verdicts.split(" | "), strict=True)
]


def test_the_tables_leave_nothing_out():
    assert {name for name, _ in ROWS} == {*agents.describe(), "Policy", *wrappers.__all__}


@pytest.mark.parametrize(
    ("name", "market", "verdict"), [cell for cell in CELLS if cell[0] not in wrappers.__all__]
)
def test_an_agent_serves_or_says_why_not(name, market, verdict, tmp_path):
    entrant = name
    if name in ("trained", "Policy"):
        from stable_baselines3 import A2C

        model = A2C("MlpPolicy", gym.make(IDS[0], instance=market, capacity=0.3), seed=0)
        model.save(path := tmp_path / "model.zip")
        entrant = bench.Policy(model) if name == "Policy" else str(path)
    capacity = 1 if name in ("sap", "dtr") else 0.3
    experiment = bench.Experiment(
        agents=entrant, instances=market, capacities=capacity, horizons=130
    )
    if verdict == "no":
        with pytest.raises(ValueError, match="one-dimensional only"):
            bench.replay(experiment)
        return
    customers = bench.replay(experiment)
    assert len(customers) == 130
    assert customers.regret.between(-1e-6, 1).all()
    assert max(offer.volume for offer in customers.offer) <= capacity + 1e-6
    if market == "moving-peak" and name not in ("Policy", "oracle", "restarting"):
        act = inspect.signature(agents.registry.agent_class(name).act)
        assert ("context" in act.parameters) == (verdict == "yes")


@pytest.mark.parametrize(
    ("name", "market", "verdict"), [cell for cell in CELLS if cell[0] in wrappers.__all__]
)
def test_a_wrapper_serves_or_says_why_not(name, market, verdict):
    wrap, arguments = getattr(wrappers, name), {"instance": market, "horizon": 400}
    beneath = gym.make(IDS[0], **arguments), gym.make_vec(IDS[0], 2, **arguments)
    if verdict == "no":
        for env in beneath:
            with pytest.raises(ValueError, match=f"{name} is one-dimensional only"):
                wrap(env)
        return
    env, envs = map(wrap, beneath)
    env.action_space.seed(0)
    assert (env.reset(seed=0)[0] == envs.reset(seed=0)[0][0]).all()
    for _ in range(3):
        observation, reward, *_ = env.step(action := env.action_space.sample())
        observations, rewards, *_ = envs.step(np.array([action, action]))
        assert observation in env.observation_space
        assert (observation == observations[0]).all()
        assert reward == rewards[0]
