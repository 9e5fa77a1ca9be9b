"""Which of our wrappers a model was trained in, read from the metadata on its spaces."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from ..line.domain import IntervalUnion
from ..support.checks import one_of
from ..support.space_metadata import Metadata, metadata_of
from .actions import ACTION_MAPS, _with_actions
from .holding import periods
from .summary import _with_view
from .views import VIEWS


@dataclass(frozen=True)
class WrapperChain:
    """Our wrappers by name, with their arguments. Their order makes no difference."""

    wrappers: Metadata

    def __post_init__(self) -> None:
        for name in self.wrappers:
            one_of("wrapper", name, [*ACTION_MAPS, *VIEWS, "periods"])

    @classmethod
    def named_by(cls, model: Any) -> Self | None:
        """The chain that the spaces of a model or an env carry, if they both carry one."""
        actions, observations = _metadata(model)
        return None if actions is None or observations is None else cls(actions | observations)

    @classmethod
    def assumed_for(cls, model: Any) -> Self:
        """What would make such spaces, for a model from before the metadata.

        Raises ``ValueError`` if none of our wrappers would, or the metadata shows that another did.
        """
        actions, observations = model.action_space, model.observation_space
        if _metadata(model) != (None, None):
            what = "actions" if metadata_of(actions) is None else "observations"
            raise ValueError(f"a wrapper from elsewhere changed the model's {what}")
        return cls(_assumed_actions(actions) | _assumed_observations(observations))

    def misfit(self, space: Any, dimensions: int) -> str | None:
        """Why a model with this action space cannot offer such products, if it cannot."""
        trained = getattr(space, "dimensions", 1)
        if bins := self.wrappers.get("score_actions", {}).get("bins"):
            trained = next((d for d in (dimensions, 1, 2, 3) if (bins**d,) == space.shape), 1)
        if trained == dimensions:
            return None
        return (
            f"the model was trained on {trained}-dimensional products, not {dimensions}-dimensional"
        )

    def doubts(self, space: Any, capacity: float) -> list[str]:
        """What qualifies the score, at this capacity, of a model with this action space."""
        trained = getattr(space, "capacity", capacity)
        if trained == capacity or "channel_observations" in self.wrappers:  # those show it
            return []
        return [f"it was trained at capacity {trained:g}, and is played at {capacity:g}"]

    def apply(self, env: Any) -> Any:
        """Wrap ``env``."""
        for name, arguments in self.wrappers.items():
            if name in ACTION_MAPS:
                env = _with_actions(env, name, **arguments)
            elif name in VIEWS:
                env = _with_view(env, kind=name, **arguments)
            else:
                env = periods(env, **arguments)
        return env

    def __str__(self) -> str:
        text = "env"
        for name, arguments in self.wrappers.items():
            text = f"{name}({', '.join([text, *(f'{k}={v!r}' for k, v in arguments.items())])})"
        return text


def _metadata(model: Any) -> tuple[Metadata | None, Metadata | None]:
    actions, observations = (getattr(model, f"{n}_space", None) for n in ("action", "observation"))
    return metadata_of(actions), metadata_of(observations)


def _assumed_actions(space: Any) -> Metadata:
    if isinstance(space, IntervalUnion):
        return {}
    if isinstance(space, spaces.Discrete) and space.start == 0:
        return {"menu_actions": {"menu": int(space.n)}}
    if isinstance(space, spaces.MultiBinary) and len(space.shape) == 1:
        return {"switch_actions": {"bins": space.shape[0]}}
    if _is_vector(space, low=-1):
        bins = space.shape[0]
        return {"threshold_actions": {}} if bins == 1 else {"score_actions": {"bins": bins}}
    raise ValueError(f"no contassort env or wrapper has the action space {space}")


def _assumed_observations(space: Any) -> Metadata:
    if _is_vector(space, low=0):
        if space.shape == (2,):
            return {}
        if space.shape[0] % 2 and space.shape[0] > 1:
            return {"summary_observations": {"bins": space.shape[0] // 2}}
    raise ValueError(f"no contassort env or wrapper has the observation space {space}")


def _is_vector(space: Any, low: float) -> bool:
    is_flat = isinstance(space, spaces.Box) and len(space.shape) == 1 and space.dtype == np.float32
    return is_flat and bool((space.low == low).all() and (space.high == 1).all())
