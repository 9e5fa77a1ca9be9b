"""Steps a second, as ratios to CartPole-v1 measured in the same run."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import gymnasium as gym
import pandas as pd

from contassort_env.internal.support import whole_number

from .execution.backends import job_count
from .experiment import Experiment
from .reproduction.regret import reproduce
from .runner import run
from .support.our_agents import agents

_ENV, _YARDSTICK = "contassort_env:ContinuousAssortment-v0", "CartPole-v1"
_STEPS = 10_000  # one default episode, so that an agent's costly first customers count in full
_VECTOR_ENVS, _CUBES, _VECTOR_STEPS = 1024, 256, 200
_AGENTS = (("sap", 1.0), ("ducb", 0.5), ("dts", 0.5), ("smooth", 0.5), ("smooth", 1.0))
_OTHER_KINDS = ("Contextual", "Drifting", "2D", "Latent", "Stock")
_RUN_LENGTH = 100_000
_RUNNER = (
    ("sap", 1.0, 20),
    ("ducb(bins=64)", 0.5, 6),
    ("dts(bins=64)", 0.5, 3),
    ("smooth", 0.5, 3),
)

Timer = Callable[[], float]


def speed(rounds: int = 9, reproduction: bool = True) -> pd.DataFrame:
    """Time the env alone, with agents, and vectorised, all through ``gym.make``; then the runner.

    Each round times a case right after its CartPole.

    Args:
        rounds: how often each case is timed.
        reproduction: also time the full reproduction, once, on every core.

    Returns:
        A row for each ``case``, with the medians of ``steps_per_second``,
        ``cartpole_steps_per_second`` and their ``ratio``.

    Raises:
        ValueError: ``rounds`` is not a whole number from 1 to 1,000.
        OSError: no temporary folder can be written, or a worker died.
    """
    rounds = whole_number("rounds", rounds, high=1000)
    single = _random_play(gym.make(_YARDSTICK))
    vector = _random_play(gym.make_vec(_YARDSTICK, _VECTOR_ENVS))
    cases = [("env alone, capacity 0.5", _random_play(gym.make(_ENV, capacity=0.5)), single)]
    for kind in _OTHER_KINDS:
        env = gym.make(_ENV.replace("-v0", f"{kind}-v0"))
        cases.append((f"{kind} env alone", _random_play(env), single))
    for name, capacity in _AGENTS:
        timer = partial(_agent_play, name, gym.make(_ENV, capacity=capacity))
        cases.append((f"{name} in the loop, capacity {capacity:g}", timer, single))
    for size in (2, 32):
        envs = gym.make_vec(_ENV, _VECTOR_ENVS, capacity=0.5, max_intervals=size)
        cases.append((f"{_VECTOR_ENVS:,} envs, max_intervals {size}", _random_play(envs), vector))
    envs = gym.make_vec(_ENV, _VECTOR_ENVS, max_intervals=1)
    cases.append(
        (f"{_VECTOR_ENVS:,} envs with sap, capacity 1", partial(_vector_play, envs), vector)
    )
    cube = _ENV.replace("-v0", "2D-v0")
    cases.append(("2D env alone, cells 8", _random_play(gym.make(cube, cells=8)), single))
    cases.append(
        (f"{_CUBES} cubes, cells 8", _random_play(gym.make_vec(cube, _CUBES, cells=8)), vector)
    )
    for name, capacity, runs in _RUNNER:
        experiment = Experiment(agents=name, capacities=capacity, horizons=_RUN_LENGTH, runs=runs)
        cases.append(
            (f"runner, {name}, capacity {capacity:g}", partial(_runner, experiment), single)
        )

    for name, instance in (("ducb(bins=8)", "two-hills"), ("ducb(bins=64)", "moving-peak")):
        experiment = Experiment(agents=name, instances=instance, horizons=_RUN_LENGTH, runs=3)
        cases.append((f"runner, {name}, {instance}", partial(_runner, experiment), single))

    rows = []
    for case, ours, yardstick in cases:
        ours()  # compiles
        rates = [(yardstick(), ours()) for _ in range(rounds)]
        theirs, mine = map(statistics.median, zip(*rates, strict=True))
        rows.append((case, mine, theirs, statistics.median(b / a for a, b in rates)))
    if reproduction:
        before, mine = [single() for _ in range(3)], _reproduction()
        theirs = statistics.median(before + [single() for _ in range(3)])
        rows.append((f"full reproduction, {job_count(None)} cores", mine, theirs, mine / theirs))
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


def _vector_play(envs: Any) -> float:
    envs.reset(seed=0)
    sellers = agents.make_vec("sap", envs, seed=0)
    sellers.act()  # makes the sellers, once an episode
    began = time.perf_counter()
    for _ in range(_VECTOR_STEPS):
        actions = sellers.act()
        observations, rewards, _, truncated, _ = envs.step(actions)
        sellers.update(actions, observations, rewards, truncated)
    return _VECTOR_STEPS * envs.num_envs / (time.perf_counter() - began)


def _runner(experiment: Experiment) -> float:
    began = time.perf_counter()
    run(experiment, jobs=1)
    return experiment.runs * _RUN_LENGTH / (time.perf_counter() - began)


def _reproduction() -> float:
    with TemporaryDirectory() as folder:
        began = time.perf_counter()
        customers = reproduce(folder).results.runs.horizon.sum()
        return customers / (time.perf_counter() - began)
