"""Functions on [0, 1]: users' callables made uniform, and piecewise polynomials."""

from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from .compiled import Floats


def identity(x: Any) -> Any:
    """The paper's revenue function, w(x) = x."""
    return x


class Portable:
    """Holds a function so that it pickles even if it is a lambda."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))


class Vectorised(Portable):
    """A user's function, made to take scalars and arrays alike."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function of x, got {function!r}")
        super().__init__(function.function if isinstance(function, Vectorised) else function)
        self.name = name

    def __call__(self, x: ArrayLike, *others: ArrayLike) -> Any:
        axes = [np.asarray(axis, dtype=np.float64) for axis in (x, *others)]
        if others:
            axes = list(np.broadcast_arrays(*axes))
        with np.errstate(all="ignore"):  # non-finite values get a better message later
            values = self._evaluate([axis.ravel() for axis in axes]).reshape(axes[0].shape)
        return values if axes[0].ndim else float(values)

    def _evaluate(self, axes: list[Floats]) -> Floats:
        try:
            values = np.asarray(self.function(*(axis.copy() for axis in axes)))
            if values.shape == axes[0].shape and values.dtype.kind in "fiub":
                return values.astype(np.float64)
        except Exception:  # scalar-only code fails on arrays in many ways; real faults recur below
            pass
        points = zip(*(axis.tolist() for axis in axes), strict=True)
        return np.array([self._evaluate_one(point) for point in points], dtype=np.float64)

    def _evaluate_one(self, point: tuple[float, ...]) -> float:
        try:
            return float(np.asarray(self.function(*point)).item())
        except (ArithmeticError, TypeError, ValueError) as error:
            place = spell_point(point)
            raise ValueError(f"{self.name} gives no real number at {place}: {error}") from error


def spell_point(point: Sequence[float]) -> str:
    """A product, as error messages name it."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip("xyz", point, strict=False))


class PiecewisePolynomial:
    """Σ_k coefficients[i, k]·t^k on piece i, as t runs from 0 at edges[i] to 1 at edges[i + 1].

    Values a hair below ``floor`` are lifted to it: a polynomial fitted to a function that touches
    zero dips under by rounding.
    """

    def __init__(self, edges: ArrayLike, coefficients: ArrayLike, floor: float = -np.inf) -> None:
        self.floor = floor
        self.edges = np.array(edges, dtype=np.float64)
        self.coefficients = np.array(coefficients, dtype=np.float64)
        if self.edges.ndim != 1 or self.edges.size < 2 or not (np.diff(self.edges) > 0).all():
            raise ValueError("edges must be an increasing list of numbers")
        if self.edges[0] != 0 or self.edges[-1] != 1:
            raise ValueError("edges must run from 0 to 1")
        if self.coefficients.ndim != 2 or len(self.coefficients) != len(self.edges) - 1:
            raise ValueError("there must be one row of coefficients for each piece")

    @classmethod
    def steps(cls, heights: ArrayLike, edges: ArrayLike | None = None) -> "PiecewisePolynomial":
        """A step function; its steps are equally wide unless ``edges`` says otherwise."""
        column = np.asarray(heights, dtype=np.float64)[:, None]
        return cls(equal_edges(len(column)) if edges is None else edges, column)

    @classmethod
    def linear(cls, knots: ArrayLike, values: ArrayLike) -> "PiecewisePolynomial":
        """Straight lines through the points. A repeated knot makes a jump."""
        x, y = np.asarray(knots, dtype=np.float64), np.asarray(values, dtype=np.float64)
        wide = np.diff(x) > 0
        return cls(np.append(x[:-1][wide], x[-1]), np.column_stack([y[:-1], np.diff(y)])[wide])

    def __call__(self, x: Floats) -> Floats:
        piece = np.searchsorted(self.edges[1:-1], x, side="right")
        left = self.edges.take(piece)
        t = (x - left) / (self.edges.take(piece + 1) - left)
        values = np.zeros_like(t)
        for column in self.coefficients.T[::-1]:
            values = values * t + column.take(piece)
        return np.where(values > self.floor - 1e-9, np.maximum(values, self.floor), values)


def equal_edges(bins: int) -> Floats:
    """The edges i/N of N equal bins, each rounded once."""
    return np.arange(bins + 1) / bins


def bin_centres(bins: int) -> Floats:
    """The midpoints of N equal bins."""
    return (np.arange(bins) + 0.5) / bins


def plot_points(count: int) -> Floats:
    """Even points from 0 to 1, with the ends moved in a hair: a function may be undefined there."""
    return np.linspace(1e-12, 1 - 1e-12, count)


def known_edges(function: Vectorised) -> Floats:
    """Where a function is known, by its type, to jump or kink."""
    inner = function.function
    return inner.edges if isinstance(inner, PiecewisePolynomial) else np.empty(0)
