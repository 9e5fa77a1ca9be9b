"""The runs of one agent or method on one challenge."""

from dataclasses import dataclass, field

import numpy as np

from contassort_env.internal.numerics import Floats


@dataclass(frozen=True, eq=False)
class Row:
    """What one line of an evaluation's table is worked out from.

    Attributes:
        agent: the label of the agent or the method.
        challenge: the challenge's name.
        seed: the evaluation's seed. Rows with the same challenge and seed share their markets.
        regrets: a row for each member, and a column for each run. It is empty if there is a reason.
        optima: each run's optimal revenue.
        reason: why the agent has no loss, or "" if it has one.
        trained: whether the agent was trained before the evaluation.
        is_built_in: whether the agent is the one that ``agents.make`` makes of the label.
        keys: the keys under which a result folder stores the runs.
        is_reference: whether the row comes from the stored reference.
    """

    agent: str
    challenge: str
    seed: int
    regrets: Floats = field(default_factory=lambda: np.empty((0, 0)))
    optima: Floats = field(default_factory=lambda: np.empty(0))
    reason: str = ""
    trained: bool = False
    is_built_in: bool = False
    keys: tuple[str, ...] = ()
    is_reference: bool = False

    @property
    def place(self) -> tuple[str, str]:
        """The agent and the challenge, which no two rows of a table share."""
        return self.agent, self.challenge
