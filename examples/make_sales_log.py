"""Write examples/simulated_sales.csv: simulated loan offers, with no real customer in them."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

from contassort_env import Assortment, Instance

LARGEST_LOAN = 10_000
OFFERS = {
    "0-10000": Assortment([(0, 1)]),
    "0-5000": Assortment([(0, 0.5)]),
    "2000-4000; 6000-10000": Assortment([(0.2, 0.4), (0.6, 1)]),
}
TRUTH = Instance(
    lambda x: (
        0.05 + 1.6 * np.exp(-(((x - 0.25) / 0.14) ** 2)) + 0.5 * np.exp(-(((x - 0.7) / 0.1) ** 2))
    )
)


def main() -> None:
    """Show 1,500 customers the three offers in turn."""
    env = gym.make("ContinuousAssortment-v0", instance=TRUTH)
    env.reset(seed=0)
    rows = []
    for customer, text in enumerate(list(OFFERS) * 500, start=1):
        (purchased, x), *_ = env.step(OFFERS[text])
        rows.append((customer, text, f"{x * LARGEST_LOAN:.2f}" if purchased else ""))
    log = pd.DataFrame(rows, columns=["simulated_customer", "offered", "amount"])
    log.to_csv(Path(__file__).with_name("simulated_sales.csv"), index=False)


if __name__ == "__main__":
    main()
