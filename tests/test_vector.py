import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from contassort_env import Assortment, ContinuousAssortmentVectorEnv, wrappers

from support import IDS, make

WRAPPERS = {
    "none": lambda env: env,
    "threshold": wrappers.threshold_actions,
    "switches": wrappers.switch_actions,
    "menu": wrappers.menu_actions,
    "summary outside": lambda env: wrappers.summary_observations(wrappers.score_actions(env), 4),
    "summary inside": lambda env: wrappers.score_actions(wrappers.summary_observations(env, 4)),
}


def assert_same_trajectories(ours, theirs, mode):
    def both(call):
        mine = call(ours)
        assert data_equivalence(mine, call(theirs), exact=True)
        return mine

    ours.action_space.seed(0)
    both(lambda envs: envs.reset(seed=11))
    episodes = 0
    for step in range(30):
        actions = ours.action_space.sample()
        ended = both(lambda envs, actions=actions: envs.step(actions))[3]
        episodes += ended.sum()
        mask = np.array([True, False, False]) if step == 2 else None  # staggers the episodes
        if mode is AutoresetMode.DISABLED and ended.any():
            mask = ended
        if mask is not None:
            both(lambda envs, mask=mask: envs.reset(options={"reset_mask": mask}))
    assert episodes >= 9


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "wrapper"), [*((i, "none") for i in IDS), *((IDS[2], w) for w in list(WRAPPERS)[1:])]
)
def test_native_equals_sync(env_id, wrapper, mode):
    wrap, arguments = WRAPPERS[wrapper], {"horizon": 7, "max_intervals": 5}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **arguments)
    assert isinstance(native, ContinuousAssortmentVectorEnv)
    sync = SyncVectorEnv([lambda: wrap(gym.make(env_id, **arguments))] * 3, autoreset_mode=mode)
    assert_same_trajectories(wrap(native), sync, mode)


def test_wrappers_also_fit_gymnasiums_vector_envs():
    wrap = WRAPPERS["summary outside"]
    pair = [wrap(gym.make_vec(IDS[1], 3, mode, horizon=7)) for mode in (None, "sync")]
    assert_same_trajectories(*pair, AutoresetMode.NEXT_STEP)


def test_a_nan_in_one_env_leaves_all_untouched():
    envs = gym.make_vec(IDS[2], 4)
    envs.reset(seed=0)
    actions = envs.action_space.sample()
    twins = [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]
    spoiled = actions.copy()
    spoiled[2, 5] = np.nan
    with pytest.raises(ValueError, match=r"NaN \(env 2\)"):
        envs.step(spoiled)
    step = envs.step(actions)
    assert all(data_equivalence(step, twin.step(actions), exact=True) for twin in twins)


def test_vector_limits():
    with pytest.raises(ValueError, match="num_envs"):
        gym.make_vec(IDS[0], 10**7)
    envs = gym.make_vec(IDS[0], 2, horizon=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step(np.zeros((2, 64)))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros((2, 64)))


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
