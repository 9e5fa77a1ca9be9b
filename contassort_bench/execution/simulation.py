"""Playing a run, in which an agent serves a horizon of customers. A worker does nothing else.

A run's *record* is the dict that the result folder stores for it. See docs/reference/files.md.
"""

import time
import traceback
import warnings
from typing import Any

from contassort_env import ContinuousAssortmentEnv
from contassort_env.internal.envs import episode_of
from contassort_env.internal.markets import domain_of
from contassort_env.internal.support import Doubt

from ..storage.conditions import Condition
from ..storage.fingerprints import Unidentifiable, fingerprint, require_our_source
from ..storage.frozen_agent import FrozenAgent
from ..storage.pairings import checkpoints
from ..support.origins import package_versions
from ..support.our_agents import agents, playing
from .callbacks import RegretCurve
from .files_read import files_read
from .policy_player import PolicyPlayer
from .setup import Setup, SpareEnvs


def play(env: ContinuousAssortmentEnv, agent: Any, stops: list[int]) -> dict[str, Any]:
    """Serve customers up to the last of ``stops``, and return the figures for the run's record.

    ``stops`` are the numbers of customers after which the regret and the stock are noted.
    """
    episode = episode_of(env)
    domain = domain_of(env.action_space)
    if isinstance(agent, PolicyPlayer):
        # A policy's wrappers may hide the market's own figures, so read them from the market.
        recorder = RegretCurve(stops, episode.as_offer)
        episode.callbacks.append(recorder)
        agent.play()
        revenue = recorder.revenue
        curve = recorder.curve
        sales = recorder.sales
        last_offer = recorder.last_offer
    else:
        revenue, curve, sales = playing.play(agent, env, stops)
        last_offer = episode.last_offer()
    assert last_offer is not None

    last_demand = episode.met_by(stops[-1] - 1)
    record = {
        "regret": curve[-1],
        "revenue": revenue,
        "optimal_revenue": episode.optimal_revenue(),
        "curve": curve,
        "last_offer": domain.pictures.summarise(last_offer),
        "optimum": domain.pictures.summarise(last_demand.coarse_optimum),
    }
    stock = env.problem.stock
    if stock is not None:
        record["levels"] = {"stock": [stock - sold for sold in sales]}
    return record


def play_again(
    agent: FrozenAgent, condition: Condition, run: int, stops: list[int]
) -> dict[str, Any]:
    """Play the start of a stored run again, so that the caller can see if it comes out the same."""
    with Setup(agent, condition).started(run) as (env, seller):
        return play(env, seller, stops)


def simulate(setup: Setup, run: int, spare_envs: SpareEnvs) -> dict[str, Any]:
    """Play one run and return its record."""
    began = time.perf_counter()
    has_user_code = setup.has_user_code
    with files_read(has_user_code) as inputs, setup.started(run, spare_envs) as (env, agent):
        # Run 0 also checks whether a user's agent changes its class attributes or its globals.
        state_before = _shared_state(agent) if has_user_code and run == 0 else None
        record = {"run": run} | play(env, agent, checkpoints(setup.condition.horizon))
        if state_before and state_before != _shared_state(agent):
            record["changes_shared_state"] = True

        # Keep the env's doubts about its own accuracy, for the notes on the results.
        doubts = dict(episode_of(env).settings.doubts.messages)
        if doubts.pop(Doubt.BEAT_THE_OPTIMUM, None):
            record["beat_the_optimum"] = True
        if doubts:
            record["warnings"] = doubts

    record["seconds"] = time.perf_counter() - began
    record["versions"] = package_versions()
    record["source"] = setup.agent.source
    if inputs:
        record["inputs"] = inputs
    return record


def simulate_runs(
    tag: int, setup: Setup, runs: list[int], source: str
) -> tuple[int, list[dict[str, Any]]]:
    """Carry out one task, which is several runs of one pairing.

    Args:
        tag: tells the caller which pairing the records are for, since tasks finish in any order.
        setup: the agent and the condition.
        runs: the numbers of the runs to play.
        source: the digest of the caller's contassort, which this process must have loaded too.

    Returns:
        The tag, and a record for each run. A failed run's record has its error and its traceback.
    """
    require_our_source(source)
    for snapshot in setup.snapshots:
        snapshot.check_libraries()

    records = []
    spare_envs: SpareEnvs = {}
    for run in runs:
        try:
            # make_plan has already given these warnings.
            with warnings.catch_warnings(action="ignore", category=agents.base.AssumptionWarning):
                records.append(simulate(setup, run, spare_envs))
        except (Exception, SystemExit) as error:
            first_line = f"{type(error).__name__}: {error}".partition("\n")[0]
            cause = first_line.removesuffix(": ")  # the error may have no message
            records.append({"run": run, "error": cause, "traceback": traceback.format_exc()})
    return tag, records


def _shared_state(agent: object) -> str | None:
    """Return a digest of the agent's class, with its attributes and globals, if it has one."""
    try:
        return fingerprint(type(agent))
    except Unidentifiable:
        return None
