import runpy

import numpy as np
import pytest
from scipy import stats

import agents
from agents.pretrained import network
from contassort_bench import Experiment, run
from contassort_env import Assortment, Instance, catalog, wrappers
from contassort_env.estimation import SalesLog

from support import ROOT, Z, make, needs_torch, play, python, standard_error

SCRIPT = ROOT / "examples" / "train_pretrained.py"


def test_pretrained_works_without_torch_from_small_weights():
    assert (ROOT / "agents" / "pretrained" / "network.npz").stat().st_size < 500_000
    code = """
import sys
sys.modules["torch"] = None
import contassort_bench as bench
print(bench.run(bench.Experiment(agents="pretrained", horizons=300, runs=1), jobs=1).runs.regret[0])
"""
    assert 0 < float(python("-c", code)) < 300 * 0.0074  # what offering everything loses


def test_pretrained_beats_dts_on_markets_of_another_family():
    experiment = Experiment(
        agents=["pretrained", "dts"], instances="random-smooth", horizons=3000, runs=12
    )
    regret = run(experiment, jobs=1).runs.pivot(index="run", columns="agent", values="regret")
    lead = regret["dts"] - regret["pretrained"]
    assert lead.mean() > Z * standard_error(lead)


def test_pretrained_has_calibrated_quantiles_on_new_markets():
    below = []
    for seed in range(150):
        market = catalog.random_mixed(1)(np.random.default_rng(seed))
        env = wrappers.periods(wrappers.channel_observations(make(instance=market), 128), 2000)
        env.reset(seed=seed)
        sales, refusals = np.expm1(21 * env.step(Assortment([(0.2, 0.9)]))[0][1:3, None])
        layer = network.numpy_layer(network.shipped_weights())
        quantiles = network.log_quantiles(network.features(sales, refusals), layer)[0]
        below.append((np.log(128 * market.bin_masses(128))[:, None] < quantiles).mean(axis=0))
    for share, score in zip(np.transpose(below)[1:4], network.NORMAL_SCORES[1:4], strict=True):
        assert abs(share.mean() - stats.norm.cdf(score)) < Z * standard_error(share)


def test_the_scale_of_revenue_changes_no_offer():
    def regret(scale):
        env = make(
            instance=Instance(lambda x: 2 - x, lambda x: scale * x), capacity=0.3, horizon=500
        )
        env.reset(seed=0)
        return play(env, agents.make("pretrained", env), 500)[-1][2] / scale

    assert regret(1024) == pytest.approx(regret(1), rel=1e-6)


@needs_torch
@pytest.mark.long
def test_the_script_writes_weights_that_numpy_plays_as_torch_does(tmp_path):
    import torch

    script = runpy.run_path(str(SCRIPT))
    trained = script["train"](rounds=1, seed=0)
    trained.save(tmp_path / "weights.npz")
    rng = np.random.default_rng(0)
    inputs = network.features(rng.poisson(3, (2, 128)), rng.uniform(0, 900, (2, 128)))
    with np.load(tmp_path / "weights.npz") as archive:
        ours = network.log_quantiles(inputs, network.numpy_layer(dict(archive)))
    # The file holds float16, good to one part in 2,000.
    np.testing.assert_allclose(ours, trained(torch.from_numpy(inputs)).detach(), atol=5e-3)


def test_it_offers_a_long_shot_only_if_enough_customers_are_left():
    """The dearest products sell well, and the others have never been offered."""
    market = Instance(lambda x: 2, capacity=0.3, v_max=8)
    dearest = Assortment([(0.7, 1)])
    log = SalesLog.simulate(market, 2000, dearest, seed=0)

    def volume_elsewhere(horizon):
        agent = agents.make("pretrained", make(instance=market, horizon=horizon))
        agent.learn_from(log)
        return 0.3 - (agent.problem.action_space.decode(agent.act()) & dearest).volume

    assert volume_elsewhere(2) < 0.05 < 0.15 < volume_elsewhere(10_000)


@pytest.mark.slow
def test_no_long_run_stays_on_the_poorer_of_two_islands():
    market = Instance(lambda x: 4.0 * ((abs(x - 0.3) < 0.1) | (abs(x - 0.8) < 0.025)), capacity=0.1)
    experiment = Experiment(agents="pretrained", instances=market, horizons=100_000, runs=100)
    staying = 100_000 * (market.optimum().revenue - market.expected_revenue([(0.3, 0.4)]))
    assert run(experiment, jobs=1).runs.regret.max() < staying / 2
