"""Fast draws from DTS's posterior. NumPy's own Beta call costs several env steps."""

import math

import numpy as np

from contassort_env.numerics.compiled import Floats, inline_kernel, kernel

_BLOCK = 8192


class OddsSampler:
    """Draws 1/θ − 1 for θ ~ Beta(1 + epochs, 1 + sales), as a ratio of two Gamma variables."""

    def __init__(self) -> None:
        self._normals = self._uniforms = np.empty(0)
        self._used = 0

    def draw(self, rng: np.random.Generator, epochs: Floats, sales: Floats) -> Floats:
        """One draw for each bin."""
        while True:
            odds, self._used = _draw(epochs, sales, self._normals, self._uniforms, self._used)
            if self._used >= 0:
                return odds
            size = max(_BLOCK, 16 * len(sales))
            self._normals, self._uniforms = rng.standard_normal(size), rng.random(size)
            self._used = 0


@kernel
def _draw(
    epochs: Floats, sales: Floats, normals: Floats, uniforms: Floats, used: int
) -> tuple[Floats, int]:
    """The odds and the next unused position, or −1 if the random numbers are running out."""
    odds = np.empty(len(sales))
    if len(normals) - used < 4 * len(sales):
        return odds, -1
    for i in range(len(sales)):
        top, used = _gamma(1 + sales[i], normals, uniforms, used)
        bottom, used = _gamma(1 + epochs[i], normals, uniforms, used)
        if math.isnan(bottom):
            return odds, -1
        odds[i] = top / bottom
    return odds, used


@inline_kernel
def _gamma(shape: float, normals: Floats, uniforms: Floats, used: int) -> tuple[float, int]:
    """Marsaglia and Tsang's (2000) rejection method, for a shape of at least 1."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    for k in range(used, len(normals)):
        square, u = normals[k] ** 2, uniforms[k]
        cube = (1 + c * normals[k]) ** 3
        if cube > 0 and (
            u < 1 - 0.0331 * square**2 or math.log(u) < square / 2 + d * (1 - cube + math.log(cube))
        ):
            return d * cube, k + 1
    return math.nan, len(normals)
