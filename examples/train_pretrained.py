"""Train the network of the ``pretrained`` agent.

    python examples/train_pretrained.py --bfloat16 --out agents/pretrained/network.npz

Training goes in rounds. In each round the network plays new markets of ContinuousAssortmentMeta-v0.
It then learns to predict log v from the states that it has lately reached, by quantile regression.
So training is shown the true v, as a target. The agent never is.

The agent loses most in the few markets where it overlooks demand. So some rounds play markets in
which demand hides, and the states of a costly run are learned from more often than the others.
"""

import argparse
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import NDArray
from scipy.stats import norm
from threadpoolctl import threadpool_limits
from torch import nn

from agents.pretrained.network import (
    BINS,
    LAYERS,
    MEDIAN,
    NORMAL_SCORES,
    features,
    log_quantiles,
    tilted_mean,
)
from contassort_env import Instance, catalog
from contassort_env.line.grid_lines import EDGES, GridLines
from contassort_env.wrappers.views import Channels

# The rounds of a full training.
ROUNDS = 420
# The markets that are played side by side in each round.
MARKETS_PER_ROUND = 128
# The rounds take these families and horizons in turn. ``make_envs`` says what the names stand for.
TURNS = (
    ("challenge", 10_000),
    ("hidden", 10_000),
    ("challenge", 10_000),
    ("mixed", 10_000),
    ("challenge", 10_000),
    ("hidden", 200_000),
    ("challenge", 10_000),
    ("mixed", 10_000),
    ("challenge", 10_000),
    ("mixed", 200_000),
    ("challenge", 10_000),
    ("challenge", 10_000),
    ("challenge", 10_000),
    ("challenge", 10_000),
)
# For each horizon, the env's ``growth``. One step is a period of customers who meet the same offer,
# and its length is about this share of the customers so far.
PERIOD_GROWTH = {10_000: 0.3, 200_000: 0.5}

# Each market is played with an optimism from this range, so that the network meets varied states.
# The optimism is the normal score on which ``tilted_mean`` is centred.
OPTIMISM_RANGE = (0.6, 2.0)
# The spread of the normal scores about that centre.
OPTIMISM_SPREAD = 0.7
# In play, the predicted quantiles of log v are clipped to this range.
LOG_V_RANGE = (-12, 6)
# The steps of Dinkelbach's iteration for the best revenue ρ, in each period.
DINKELBACH_STEPS = 2
# The states of so many first periods say little, so only every second one of them is kept.
EARLY_PERIODS = 4

# Batches are drawn from this many of the latest rounds.
REMEMBERED_ROUNDS = 60
# The gradient steps after each round of play.
STEPS_PER_ROUND = 24
# The states in a batch.
BATCH_SIZE = 256
# A batch has this many equal parts, each from one remembered round.
PARTS_PER_BATCH = 8
# A run is drawn for a batch with a weight of 1, plus its regret over this many times the mean
# regret of its round.
COSTLY_RUN = 10

# The last layer of each residual block, and of the network, starts smaller by this factor.
LAST_LAYER_GAIN = 0.1
# Muon trains the matrices, with this learning rate and this weight decay.
MATRIX_LEARNING_RATE = 0.006
WEIGHT_DECAY = 0.02
# Adam trains the biases, with this learning rate.
BIAS_LEARNING_RATE = 0.004
# The learning rates rise to their full size over this many rounds.
WARM_UP_ROUNDS = 3
# They fall with this times the share of rounds left, once that is below 1: over the last 80%.
DECAY_SLOPE = 1.25
# A gradient with a larger norm is scaled down to this.
LARGEST_GRADIENT_NORM = 1.0

# A quantile's loss is divided by the normal density at its score, to this power.
DENSITY_EXPONENT = 0.7
# A bin's loss is divided by the width of its predicted distribution, to this power.
WIDTH_EXPONENT = 0.7
# This is added to each width, which bounds the weight of a very precise prediction.
WIDTH_OFFSET = 0.05


class Round(NamedTuple):
    """What one round of play produced.

    Attributes:
        states: the network's inputs, with axes period, market, bin and channel.
        log_v: the true log v, for each market and bin.
        regrets: the regret of each market's episode.
    """

    states: torch.Tensor
    log_v: torch.Tensor
    regrets: NDArray


class Network(nn.Module):
    """The agent's network, with torch's convolutions. They may work in bfloat16, for speed."""

    def __init__(self, bfloat16: bool = False) -> None:
        super().__init__()
        self.bfloat16 = bfloat16
        self.matrices = nn.ParameterDict()
        self.biases = nn.ParameterDict()
        for name, shape in LAYERS.items():
            is_last = name.endswith(" b") or name == "leave"
            gain = LAST_LAYER_GAIN if is_last else 1.0
            fan_in = shape.reach * shape.inputs
            self.matrices[name] = gain * torch.randn(shape.outputs, fan_in) / fan_in**0.5
            self.biases[name] = torch.zeros(shape.outputs)

    def layer(self, name: str, x: torch.Tensor) -> torch.Tensor:
        """Apply one convolution to a tensor with axes market, position and channel."""
        shape = LAYERS[name]
        matrix = self.matrices[name]
        bias = self.biases[name]
        if shape.reach == 1:
            return nn.functional.linear(x, matrix, bias)
        # Treat the positions as an image of height 1. The channels then stay last in memory, which
        # is fastest.
        kernel = matrix.view(shape.outputs, 1, shape.reach, shape.inputs).permute(0, 3, 1, 2)
        image = x[:, None].permute(0, 3, 1, 2)
        result = nn.functional.conv2d(image, kernel, bias, padding=(0, 1))
        return result.permute(0, 2, 3, 1)[:, 0]

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Predict the quantiles of log v for each market and bin."""

        def layer(name: str, x: torch.Tensor) -> torch.Tensor:
            # The last layer always has full precision, so that the quantiles can lie close
            # together.
            if name == "leave" or not self.bfloat16:
                return self.layer(name, x.float())
            with torch.autocast("cpu", torch.bfloat16):
                return self.layer(name, x)

        return log_quantiles(inputs, layer, torch)

    def save(self, path: Path) -> None:
        """Write each layer as the agent reads it: a float16 matrix whose last row is the bias."""
        arrays: dict[str, Any] = {}
        for name in LAYERS:
            stacked = torch.vstack([self.matrices[name].T, self.biases[name]])
            arrays[name] = stacked.detach().half().numpy()
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **arrays)


def hidden_demand(rng: np.random.Generator) -> Instance:
    """Draw a market whose demand lies in a few islands or peaks, with next to none between them."""

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    typical_height = log_uniform(1, 12)
    v = np.full(len(EDGES), typical_height * log_uniform(0.002, 0.05))
    for _ in range(rng.integers(2, 5)):
        distance = np.abs(EDGES - rng.random()) / log_uniform(0.01, 0.15)
        shape = distance < 1 if rng.random() < 0.5 else np.exp(-np.minimum(distance**2, 99))
        v = np.maximum(v, typical_height * log_uniform(0.5, 2) * shape)

    # Take w from another family. Straight lines on the grid are far quicker to tabulate than
    # curves.
    w = catalog.random_mixed()(rng).revenue
    return Instance(GridLines(v[:-1], v[1:]), w, capacity=log_uniform(0.05, 0.4))


# An env refuses a family whose capacity varies, unless the family has this mark.
vars(hidden_demand)["varies_capacity"] = True


def make_envs(family: str, horizon: int) -> gym.vector.VectorEnv:
    """Make the envs of one turn. None of them ever draws a market of an evaluation."""
    families: dict[str, str | Callable[[np.random.Generator], Instance]] = {
        "challenge": "challenge-capacity",
        "mixed": "random-mixed(capacity=None)",
        "hidden": hidden_demand,
    }
    return gym.make_vec(
        "ContinuousAssortmentMeta-v0",
        MARKETS_PER_ROUND,
        instance=families[family],
        bins=BINS,
        horizon=horizon,
        growth=PERIOD_GROWTH[horizon],
    )


def channel(observations: NDArray, name: str) -> NDArray:
    """One named channel of the envs' observations, for each market and bin."""
    return observations[:, Channels.ROWS.index(name)]


def best_revenue(quantiles: NDArray, w: NDArray, capacity: NDArray, rho: NDArray) -> NDArray:
    """Estimate each market's best revenue per customer, starting from the last period's ρ."""
    # Take v to be log-normal, with a standard deviation of log v of at most 1, and use its mean.
    median = quantiles[..., MEDIAN]
    sd = (quantiles[..., MEDIAN + 1] - median).clip(0, 1)
    masses = np.exp(median + sd**2 / 2) / BINS

    # Dinkelbach's iteration: find the best offer for ρ, and take its revenue as the next ρ.
    for _ in range(DINKELBACH_STEPS):
        gain = masses * (w - rho)
        rank = (-gain).argsort().argsort()
        offered = (gain > 0) & (rank < capacity * BINS)
        revenue = (masses * w * offered).sum(axis=1) / (1 + (masses * offered).sum(axis=1))
        rho = revenue[:, None]
    return rho


def play(network: Network, envs: Any, rng: np.random.Generator) -> Round:
    """Play one episode in each env, with offers that are optimistic about the network's v."""
    observations, _ = envs.reset(seed=int(rng.integers(2**62)))
    log_v = np.log([BINS * market.bin_masses(BINS) for market in envs.unwrapped.instances])
    optimism = rng.uniform(*OPTIMISM_RANGE, size=(envs.num_envs, 1))
    w = channel(observations, "revenue")
    capacity = channel(observations, "capacity")[:, :1]

    states = []
    rho = np.zeros((envs.num_envs, 1))
    has_ended = False
    while not has_ended:
        # The observation holds each count as log(1 + count) / LOG_SCALE.
        sales = np.expm1(Channels.LOG_SCALE * channel(observations, "sales"))
        refusals = np.expm1(Channels.LOG_SCALE * channel(observations, "refusals"))
        state = torch.from_numpy(features(sales, refusals))
        states.append(state)
        with torch.no_grad():
            quantiles = network(state).numpy().clip(*LOG_V_RANGE)

        # The env offers the bins with the highest positive scores. An action must lie in [−1, 1].
        rho = best_revenue(quantiles, w, capacity, rho)
        scores = tilted_mean(quantiles, optimism, OPTIMISM_SPREAD) * (w - rho)
        actions = scores / (1 + np.abs(scores))
        observations, _, _, truncated, info = envs.step(actions)
        has_ended = truncated.all()

    kept_states = states[EARLY_PERIODS:] + states[:EARLY_PERIODS:2]
    return Round(
        states=torch.stack(kept_states),
        log_v=torch.from_numpy(log_v).float(),
        regrets=info["cumulative_regret"].clip(min=0),
    )


def sample(memory: Sequence[Round], rng: np.random.Generator) -> tuple[torch.Tensor, torch.Tensor]:
    """Draw a batch of states, and the true log v of each. Half of the batch is mirrored."""
    part_size = BATCH_SIZE // PARTS_PER_BATCH
    inputs = []
    targets = []
    for part, index in enumerate(rng.integers(len(memory), size=PARTS_PER_BATCH)):
        played = memory[index]
        periods = rng.integers(len(played.states), size=part_size)
        weights = 1 + played.regrets / (COSTLY_RUN * played.regrets.mean())
        markets = rng.choice(len(weights), part_size, p=weights / weights.sum())
        states = played.states[periods, markets]
        log_v = played.log_v[markets]
        if part % 2 == 1:
            # Axis 1 holds the bins.
            states = states.flip(1)
            log_v = log_v.flip(1)
        inputs.append(states)
        targets.append(log_v)
    return torch.cat(inputs), torch.cat(targets)


def loss_of(quantiles: torch.Tensor, log_v: torch.Tensor) -> torch.Tensor:
    """The pinball loss, weighted so that the tails and precise predictions count too."""
    levels = torch.tensor(norm.cdf(NORMAL_SCORES)).float()
    density = torch.tensor(norm.pdf(NORMAL_SCORES)).float()
    error = log_v[..., None] - quantiles
    pinball = torch.maximum(levels * error, (levels - 1) * error)

    # The width runs from the quantile below the median to the one above. It is only a weight, so
    # no gradient flows through it.
    predicted = quantiles.detach()
    width = predicted[..., MEDIAN + 1] - predicted[..., MEDIAN - 1] + WIDTH_OFFSET
    return (pinball / density**DENSITY_EXPONENT / width[..., None] ** WIDTH_EXPONENT).mean()


def learn(
    network: Network,
    optimisers: Sequence[torch.optim.Optimizer],
    memory: Sequence[Round],
    rng: np.random.Generator,
) -> float:
    """Take one round's gradient steps, and return their mean loss."""
    mean_loss = 0.0
    for _ in range(STEPS_PER_ROUND):
        inputs, targets = sample(memory, rng)
        loss = loss_of(network(inputs), targets)
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), LARGEST_GRADIENT_NORM)
        for optimiser in optimisers:
            optimiser.step()
        mean_loss += loss.item() / STEPS_PER_ROUND
    return mean_loss


def train(rounds: int, seed: int, bfloat16: bool = False) -> Network:
    """Alternate between playing new markets and learning from recent play."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    network = Network(bfloat16)
    start_time = time.perf_counter()
    envs_by_turn = {turn: make_envs(*turn) for turn in TURNS}

    def learning_rate_factor(round_number: int) -> float:
        warm_up = (round_number + 1) / WARM_UP_ROUNDS
        decay = DECAY_SLOPE * (1 - round_number / rounds)
        return min(warm_up, 1, decay)

    optimisers = [
        torch.optim.Muon(
            network.matrices.values(),
            lr=MATRIX_LEARNING_RATE,
            weight_decay=WEIGHT_DECAY,
            adjust_lr_fn="match_rms_adamw",
        ),
        torch.optim.Adam(network.biases.values(), lr=BIAS_LEARNING_RATE),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, learning_rate_factor)
        for optimiser in optimisers
    ]

    memory: deque[Round] = deque(maxlen=REMEMBERED_ROUNDS)
    for round_number in range(rounds):
        turn = round_number % len(TURNS)
        played = play(network, envs_by_turn[TURNS[turn]], rng)
        memory.append(played)
        loss = learn(network, optimisers, memory, rng)
        for schedule in schedules:
            schedule.step()
        if turn == 0:
            seconds = time.perf_counter() - start_time
            print(
                f"round {round_number:4}  loss {loss:.4f}  regret {played.regrets.mean():6.1f}  "
                f"{seconds:5.0f} s",
                flush=True,
            )
    return network


def main() -> None:
    """Train the network, and save its weights."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--rounds",
        type=int,
        default=ROUNDS,
        help=f"the number of rounds, each of which plays {MARKETS_PER_ROUND} markets",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--bfloat16",
        action="store_true",
        help="train in bfloat16, which is twice as fast if the processor has it, and else slower",
    )
    parser.add_argument("--out", type=Path, default=Path("results/network.npz"))
    arguments = parser.parse_args()
    # With one thread, sums round alike on any number of cores.
    with threadpool_limits(1):
        torch.set_num_threads(1)
        network = train(arguments.rounds, arguments.seed, arguments.bfloat16)
        network.save(arguments.out)


if __name__ == "__main__":
    main()
