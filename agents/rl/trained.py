"""A model trained elsewhere, scored as an agent."""

import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contassort_env import Assortment, CellScores, IntervalUnion, Problem
from contassort_env.internal.envs import WrapperChain
from contassort_env.internal.markets import TooFewIntervals
from contassort_env.internal.numerics import Floats32

from ..base import AssumptionWarning, Seed, UnsuitableProblem
from ..common.normalisation import LOST, was_normalised
from .model_file import policy_advice, read_policy
from .observations import ObservationAdapter
from .torch_agent import TorchAgent


class Trained(TorchAgent):
    """Plays a Stable-Baselines3 model with its weights frozen, in the wrappers it was trained in.

    Those of ``contassort_env.wrappers`` are read from the metadata on its spaces or, for a model of
    release 1, assumed from their shapes. For any others use ``contassort_bench.Policy``.

    Args:
        model: a model or policy, or the path of a saved one.
        deterministic: take the policy's most likely action.
        menu: the assortments given to ``menu_actions``, for a model of release 1.
    """

    def __init__(
        self,
        problem: Problem,
        seed: Seed = None,
        model: Any = None,
        deterministic: bool = True,
        menu: Sequence[Assortment] | None = None,
    ) -> None:
        path = model if isinstance(model, str | PathLike) else None
        self._policy, normalised = _from_object(model) if path is None else read_policy(path)
        self._deterministic = deterministic
        self._chain, doubts = _chain(self._policy, menu, path or "model.zip")
        if normalised:
            doubts.append(LOST)
        elif path and (beside := _statistics_beside(Path(path))):
            doubts.append(f"{beside} lies beside the model, but no normalisation is applied")
        super().__init__(problem, seed)
        if doubts:
            advice = policy_advice(path or "model.zip", str(self._chain))
            warnings.warn(f"{'; '.join(doubts)}. {advice}", AssumptionWarning, stacklevel=2)
        for doubt in self._chain.doubts(self._policy.action_space, problem.capacity):
            warnings.warn(doubt, AssumptionWarning, stacklevel=2)

    def start(self) -> None:
        """Rebuild the model's wrappers, and clear its memory."""
        space, own = self._policy.action_space, self.problem.action_space
        if misfit := self._chain.misfit(space, self.problem.dimensions):
            raise UnsuitableProblem(misfit)
        if isinstance(space, IntervalUnion):
            self._require_intervals(space.max_intervals)
        elif isinstance(space, CellScores) and space.shape != own.shape:
            self._require_cells(space.cells)
        try:
            self._adapter = ObservationAdapter(self._chain, self.problem)
        except TooFewIntervals as error:
            self._require_intervals(error.intervals_needed)
        self._features = self._adapter.features_in(self._policy.observation_space)
        if self._features not in (0, self.problem.features):
            raise UnsuitableProblem(
                f"the model was trained on contexts of size {self._features}, but this market's "
                f"have size {self.problem.features}"
            )
        self._state, self._is_first = None, True

    def act(self, context: Floats32 | None = None) -> Floats32:
        """Ask the model, unless its last offer still stands. One trained blind stays so.

        Args:
            context: the next customer's features.
        """
        if self._adapter.must_choose:
            z = np.array(context if self._features and context is not None else (), np.float32)
            if z.size != self._features:
                raise ValueError("this model needs the context: call act(observation[2:])")
            with nullcontext() if self._deterministic else self._own_randomness():
                choice, self._state = self._policy.predict(
                    self._adapter.observation(z.ravel()),
                    state=self._state,
                    episode_start=np.array([self._is_first]),
                    deterministic=self._deterministic,
                )
            self._action, self._is_first = self._adapter.begin_period(choice), False
        return self._action.copy()

    def update(
        self,
        action: Floats32,
        observation: Floats32,
        reward: float,
        context: ArrayLike | None = None,
    ) -> None:
        """Keep what the model will see next.

        Args:
            action: the offer that the customer met.
            observation: the env's.
            reward: the revenue earned.
            context: not used, since the model learns nothing.
        """
        self._adapter.record(action, observation)


def _from_object(model: Any) -> tuple[Any, bool]:
    policy = getattr(model, "policy", model)
    if not hasattr(policy, "predict"):
        raise ValueError('trained needs a Stable-Baselines3 model: trained(model="model.zip")')
    return policy, was_normalised(model)


def _chain(
    policy: Any, menu: Sequence[Assortment] | None, path: object
) -> tuple[WrapperChain, list[str]]:
    doubts = []
    if (chain := WrapperChain.named_by(policy)) is None:
        try:
            chain = WrapperChain.assumed_for(policy)
        except ValueError as error:
            raise ValueError(f"{error}. {policy_advice(path)}") from None
        what = chain if chain.wrappers else "the env without wrappers"
        doubts.append(f"the model does not name its wrappers, so we assumed {what}")
    if menu is not None and "menu_actions" in chain.wrappers:
        if len(menu) != policy.action_space.n:
            raise ValueError(f"the model has {policy.action_space.n} actions, the menu {len(menu)}")
        chain = WrapperChain(chain.wrappers | {"menu_actions": {"menu": menu}})
    return chain, doubts


def _statistics_beside(path: Path) -> Path | None:
    """RL Zoo keeps them in a folder named like the model."""
    files = sorted([*path.parent.glob("*.pkl"), *path.with_suffix("").glob("*.pkl")])
    return next((file for file in files if "replay_buffer" not in file.name), None)
