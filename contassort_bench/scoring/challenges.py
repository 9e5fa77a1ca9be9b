"""The scorecard's challenges. Published scores rest on them, so they never change."""

from typing import NamedTuple

from contassort_env.catalog import SUITE

# The version of the challenges. Only scores of one version can be compared.
VERSION = 1
# The agent that every score is relative to.
REFERENCE = "dts"


class Challenge(NamedTuple):
    """Some markets or families that share one difficulty.

    Attributes:
        markets: the catalogue name and the capacity of each market or family.
        horizon: the number of customers in a run.
    """

    markets: tuple[tuple[str, float], ...]
    horizon: int = 10_000


CHALLENGES = {
    "uncapacitated": Challenge(tuple((name, 1.0) for name, _ in SUITE)),
    "capacity": Challenge(SUITE),
    "context": Challenge((("moving-peak", 0.25), ("random-segments", 0.25))),
    "drift": Challenge((("gliding-peak", 0.25), ("sudden-switch", 0.25), ("seasonal", 0.25))),
    "cube": Challenge((("two-hills", 0.3), ("random-hills", 0.3))),
    "latent": Challenge((("two-classes", 0.4), ("random-classes", 0.4))),
    "stock": Challenge((("limited-stock", 0.5), ("random-stock", 0.5)), horizon=1000),
}
