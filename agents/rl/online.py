"""What the online learners share."""

from abc import abstractmethod
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from contassort_env import Problem
from contassort_env.numerics.compiled import Floats32
from contassort_env.support.calls import check_parameters
from contassort_env.support.checks import MAX_BINS, whole_number
from contassort_env.wrappers.action_maps import Scores, intervals_for_bins

from ..base import Seed
from .torch_agent import TorchAgent

_NOT_SETTABLE = ("policy", "env", "device")


class _SpacesOnly(gym.Env[Any, Any]):
    """Stable-Baselines3 reads its spaces from an env; this one is never stepped."""

    def __init__(self, action_space: gym.Space[Any]) -> None:
        self.action_space = action_space
        self.observation_space = gym.spaces.Box(0.0, 1.0, (1,), np.float32)


class OnlineLearner(TorchAgent):
    """A Stable-Baselines3 model that scores bins and trains only on the customers it serves.

    Customers are independent, so the last purchase says nothing about the next. The model
    therefore sees a constant observation and has gamma 0, and a whole batch of offers can be
    drawn from it at once.

    Args:
        bins: the number of bin scores.
        **settings: arguments of the Stable-Baselines3 class, replacing the tuned ones.

    Attributes:
        model: the Stable-Baselines3 model.
    """

    algorithm: ClassVar[Any]
    tuned: ClassVar[dict[str, Any]]

    def __init__(
        self, problem: Problem, seed: Seed = None, bins: int = 10, **settings: Any
    ) -> None:
        check_parameters(type(self).__name__, self.algorithm, settings)
        if fixed := [key for key in settings if key in _NOT_SETTABLE]:
            raise ValueError(f"{fixed[0]} cannot be set for an online learner")
        self.bins = whole_number("bins", bins, high=MAX_BINS)
        self._settings = {"gamma": 0.0} | self.tuned | settings
        super().__init__(problem, seed)

    def start(self) -> None:
        """Make an untrained model."""
        self._require_intervals(intervals_for_bins(self.bins))
        self._scores = Scores(self.problem.action_space, self.bins)
        self._revenue_scale = max(map(abs, self.problem.revenue.range)) or 1.0
        self._rewards: list[float] = []
        self._actions: Floats32 | None = None
        with self._own_randomness():
            env = _SpacesOnly(self._scores.space)
            self.model = self.algorithm("MlpPolicy", env, device="cpu", **self._settings)
        self.model.set_logger(Logger(None, []))

    def act(self) -> Floats32:
        """The next offer of the batch."""
        if self._actions is None:
            with self._own_randomness(), torch.no_grad():
                self.model.policy.set_training_mode(False)
                scores = self._draw_batch().clip(-1, 1)
            self._actions = self._scores(scores, len(scores))
        return self._actions[len(self._rewards)].copy()

    def update(self, action: Floats32, observation: Floats32, reward: float) -> None:
        """Keep the reward, and train once the batch is used up."""
        if self._actions is None:
            raise RuntimeError("call act() before update()")
        self._rewards.append(reward / self._revenue_scale)
        if len(self._rewards) == len(self._actions):
            model = self.model
            model.num_timesteps += len(self._rewards)
            model._current_progress_remaining = max(
                1 - model.num_timesteps / self.problem.horizon, 0.0
            )
            with self._own_randomness():
                self._train(np.array(self._rewards, dtype=np.float32))
            self._rewards, self._actions = [], None

    @abstractmethod
    def _draw_batch(self) -> Floats32:
        """Bin scores for the customers until the next training step."""

    @abstractmethod
    def _train(self, rewards: Floats32) -> None:
        """Learn from the last batch."""
