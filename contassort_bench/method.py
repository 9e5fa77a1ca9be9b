"""The ``Method`` class, which enters several training seeds into an evaluation as one row."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice

from contassort_env.internal.markets import CHALLENGES
from contassort_env.internal.support import one_of

# The most members that a method may have for one challenge.
_MAX_MEMBERS = 100


@dataclass(frozen=True, eq=False)
class Method:
    """One way of training, with the policy that each training seed gave.

    List a ``Method`` among the agents of ``evaluate``. Each of its policies, called a *member*,
    plays every market. The method's loss is the mean over its members, and its interval covers the
    luck of the training seeds as well as the luck of the markets.

    Attributes:
        label: the method's name in tables.
        members: a list of up to 100 members, which play every challenge. Or a dict with such a list
            for each challenge, if the method trains a policy for each. A member is any one agent
            that ``Experiment`` takes, and is usually a ``Policy``.
        trained: whether the members were trained before the evaluation. Tables mark such rows.

    Raises:
        ValueError: the label is empty, a challenge is unknown, or a list is empty or too long.

    Example:
        These stand-ins for trained policies are agents that assume three different values of v.

        >>> import contassort_bench as bench
        >>> members = [f"fixed(preference={v})" for v in (1, 2, 3)]
        >>> method = bench.Method("guess", {"stock": members})
        >>> result = bench.evaluate(method, "stock", runs=4, jobs=1, progress=False)
        >>> result.table[["agent", "runs", "members"]]
           agent  runs  members
        0  guess     4        3
        1  fixed     4        1
    """

    label: str
    members: Iterable[object] | Mapping[str, Iterable[object]]
    trained: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.label, str) or not self.label.strip():
            raise ValueError(f"a Method's first argument is its label, got {self.label!r:.80}")
        if not isinstance(self.trained, bool):
            raise ValueError(f"trained must be true or false, got {self.trained!r}")

        members: object
        if isinstance(self.members, Mapping) and self.members:
            members = {
                one_of("challenge", challenge, CHALLENGES): self._checked(listed)
                for challenge, listed in self.members.items()
            }
        else:
            members = self._checked(self.members)
        vars(self)["members"] = members  # the dataclass is frozen

    def _checked(self, members: object) -> tuple[object, ...]:
        """Return the members as a tuple, after checking that there are some, and not too many."""
        listed: tuple[object, ...] = ()
        if isinstance(members, Iterable) and not isinstance(members, str | Mapping | set):
            # Read no more than is needed to see that there are too many: they may never end.
            listed = tuple(islice(members, _MAX_MEMBERS + 1))
        if not 0 < len(listed) <= _MAX_MEMBERS:
            raise ValueError(
                f"{self.label} needs a list of 1 to {_MAX_MEMBERS} members, one for each training "
                f"seed, got {members!r:.80}"
            )
        return listed
