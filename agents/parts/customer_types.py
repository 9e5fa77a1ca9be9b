"""From the contexts that an agent is shown to the types of customer that they stand for."""

import warnings
from typing import Any

import numpy as np

from contassort_env import Problem

_BLIND = (
    "the agent is playing blind, though it could use the context: call act(observation[2:]) or, "
    "if that is meant, wrap the env in without_context"
)


class CustomerTypes:
    """Numbers contexts as ``problem.contexts`` does, and follows whose turn it is."""

    def __init__(self, problem: Problem) -> None:
        self._features = problem.features
        self._rows = np.asarray(problem.contexts if self._features else [[]], np.float32)
        self._numbers = {row.tobytes(): k for k, row in reversed([*enumerate(self._rows)])}
        self._asked: int | None = None
        self._announced: int | None = None
        self._unanswered, self._warned = 0, False

    def number(self, context: Any) -> int | None:
        """The first type with these features; None for no context."""
        if context is None or not (z := np.asarray(context, np.float32)).size:
            return None
        if (known := self._numbers.get(z.tobytes())) is not None:
            return known
        if z.size != self._features:
            raise ValueError(f"this market's contexts have size {self._features}, got {z.size}")
        distances = np.abs(self._rows - z.ravel()).max(axis=1)
        if not distances.min() <= 1e-6:
            raise ValueError(f"the context {z} is none of problem.contexts")
        return int(distances.argmin())

    def ask(self, context: Any) -> int | None:
        """``number``, for a customer who is about to get an offer."""
        self._asked = self.number(context)
        self._unanswered += 1
        return self._asked

    def answered(self, observation: Any) -> int | None:
        """The type of the customer whom ``observation`` reports on; None if it is not known.

        Where offers and answers do not alternate, as in a log, the previous observation tells.
        """
        announced, self._announced = self._announced, self.number(observation[2:])
        alternates, self._unanswered = self._unanswered == 1, 0
        if alternates and self._asked is None and announced is not None and not self._warned:
            self._warned = True
            warnings.warn(_BLIND, stacklevel=4)
        return self._asked if alternates else announced
