"""Steps a second, as ratios to CartPole-v1 measured in the same run."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import pandas as pd

from contassort_env.support.checks import whole_number

from .support.our_agents import agents

_ENV, _YARDSTICK = "contassort_env:ContinuousAssortment-v0", "CartPole-v1"
_STEPS = 10_000  # one default episode, so that an agent's costly first customers count in full
_VECTOR_ENVS, _VECTOR_STEPS = 1024, 200
_AGENTS = (("sap", 1.0), ("ducb", 0.5), ("dts", 0.5), ("smooth", 0.5), ("smooth", 1.0))

Timer = Callable[[], float]


def speed(rounds: int = 9) -> pd.DataFrame:
    """Time the env alone, with agents, and vectorised, all through ``gym.make``.

    Each round times a case right after its CartPole yardstick. The table has the medians of
    ``steps_per_second``, ``cartpole_steps_per_second`` and their ``ratio``.
    """
    rounds = whole_number("rounds", rounds, high=1000)
    single = _random_play(gym.make(_YARDSTICK))
    vector = _random_play(gym.make_vec(_YARDSTICK, _VECTOR_ENVS))
    cases = [("env alone, capacity 0.5", _random_play(gym.make(_ENV, capacity=0.5)), single)]
    for name, capacity in _AGENTS:
        timer = partial(_agent_play, name, gym.make(_ENV, capacity=capacity))
        cases.append((f"{name} in the loop, capacity {capacity:g}", timer, single))
    for size in (2, 32):
        envs = gym.make_vec(_ENV, _VECTOR_ENVS, capacity=0.5, max_intervals=size)
        cases.append((f"{_VECTOR_ENVS:,} envs, max_intervals {size}", _random_play(envs), vector))

    rows = []
    for case, ours, yardstick in cases:
        ours()  # compiles
        rates = [(yardstick(), ours()) for _ in range(rounds)]
        theirs, mine = map(statistics.median, zip(*rates, strict=True))
        rows.append((case, mine, theirs, statistics.median(b / a for a, b in rates)))
    columns = ["case", "steps_per_second", "cartpole_steps_per_second", "ratio"]
    return pd.DataFrame(rows, columns=columns)


def _random_play(env: Any) -> Timer:
    """A timer that plays a different random action each step, drawn beforehand."""
    is_vector = isinstance(env, gym.vector.VectorEnv)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(_VECTOR_STEPS if is_vector else _STEPS)]

    def timer() -> float:
        env.reset(seed=0)
        began = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not is_vector and (terminated or truncated):
                env.reset()
        return len(actions) * (env.num_envs if is_vector else 1) / (time.perf_counter() - began)

    return timer


def _agent_play(name: str, env: Any) -> float:
    agent = agents.make(name, env, seed=0)
    env.reset(seed=0)
    began = time.perf_counter()
    for _ in range(_STEPS):
        action = agent.act()
        observation, reward, _, _, _ = env.step(action)
        agent.update(action, observation, reward)
    return _STEPS / (time.perf_counter() - began)
