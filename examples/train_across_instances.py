"""Train PPO on many random markets, then score it on unseen ones beside the bandit policies.

The policy has no memory. It sees a summary of the episode so far, and so must learn how to learn.

    python examples/train_across_instances.py --steps 3000000
"""

import argparse
from pathlib import Path

import gymnasium as gym
import torch
from stable_baselines3 import PPO

import contassort_bench as bench
from contassort_env.sb3 import VecEnvAdapter
from contassort_env.wrappers import score_actions, summary_observations

HORIZON = 1000


def train(steps: int) -> PPO:
    """Each of 128 envs draws a new instance for every episode."""
    torch.set_num_threads(1)
    envs = gym.make_vec("ContinuousAssortmentRandom-v0", 128, horizon=HORIZON)
    model = PPO(
        "MlpPolicy",
        VecEnvAdapter(summary_observations(score_actions(envs))),
        gamma=0.5,
        n_steps=64,
        batch_size=2048,
        n_epochs=4,
        learning_rate=1e-3,
        policy_kwargs={"log_std_init": -1.0},
        seed=0,
    )
    return model.learn(steps)


def main() -> None:
    """Train, save, and compare."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=3_000_000, help="customers to train on")
    parser.add_argument("--runs", type=int, default=100, help="unseen instances to score on")
    parser.add_argument("--out", type=Path, default=Path("results/across"))
    arguments = parser.parse_args()

    model_path = arguments.out / "pretrained-ppo.zip"
    arguments.out.mkdir(parents=True, exist_ok=True)
    train(arguments.steps).save(model_path)
    experiment = bench.Experiment(
        agents=[str(model_path), "smooth", "dts", "aducb", "ducb", "random"],
        instances="random-smooth",
        horizons=HORIZON,
        runs=arguments.runs,
    )
    summary = bench.run(experiment, arguments.out, progress=True).summary()
    print(summary[["agent", "regret", "low", "high", "p95"]].round(1).to_string(index=False))


if __name__ == "__main__":
    main()
