import numpy as np
import pytest

from contassort_env import Assortment, wrappers

from support import make


@pytest.mark.parametrize(
    ("wrap", "capacity", "action", "offered"),
    [
        (wrappers.threshold_actions, 1, [-0.5], [(0.25, 1)]),
        (lambda e: wrappers.score_actions(e, 4), 0.6, [0.9, 0.1, -1, 0.5], [(0, 0.35), (0.75, 1)]),
        (lambda e: wrappers.score_actions(e, 4), 1, [0.9, -0.1, 0, 0.5], [(0, 0.25), (0.75, 1)]),
        (lambda e: wrappers.switch_actions(e, 4), 1, [0, 1, 1, 0], [(0.25, 0.75)]),
        (lambda e: wrappers.menu_actions(e, 3), 0.5, 1, [(0.25, 0.75)]),
        (lambda e: wrappers.menu_actions(e, [Assortment([(0.1, 0.2)])]), 1, 0, [(0.1, 0.2)]),
    ],
)
def test_action_wrappers_offer_what_they_say(wrap, capacity, action, offered):
    env = wrap(make(capacity=capacity))
    decoded = env.unwrapped.action_space.decode(env.action(action))
    np.testing.assert_allclose(decoded.intervals, offered, atol=1e-7)


@pytest.mark.parametrize(
    ("wrap", "action"),
    [
        (wrappers.score_actions, [np.nan] * 10),
        (wrappers.menu_actions, -1),
        (wrappers.menu_actions, 20),
    ],
)
def test_action_wrappers_refuse_bad_actions(wrap, action):
    with pytest.raises(ValueError, match="action"):
        wrap(make()).action(action)


def test_the_summary_counts_exposure_and_sales():
    plain, env = make(horizon=400), wrappers.summary_observations(make(horizon=400), bins=2)
    plain.reset(seed=0)
    assert not env.reset(seed=0)[0].any()
    offer, sales = Assortment([(0.25, 1)]), np.zeros(2)
    for _ in range(100):
        purchased, x = plain.step(offer)[0]
        sales[int(x * 2)] += purchased
        summary = env.step(offer)[0]
    rates = 2 * sales / (2 * sales + np.array([50, 100]) + 1)
    np.testing.assert_allclose(summary, [0.5, 1, *rates, 0.25], rtol=1e-6)
