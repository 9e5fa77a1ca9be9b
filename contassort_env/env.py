"""The Gymnasium environment."""

from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np

from .assortment import Assortment
from .catalog import InstanceLike
from .engine.dynamics import NO_PURCHASE, step_info, step_one
from .engine.frames import Renderer, Scene
from .engine.settings import NEEDS_RESET, RECENT_CUSTOMERS, RENDER_MODES, Settings
from .instance import Instance
from .numerics.compiled import Floats32
from .numerics.offers import NAN_ACTION, as_float32
from .problem import Problem
from .spaces import IntervalUnion


class ContinuousAssortmentEnv(gym.Env[Floats32, Any]):
    """A seller offers a subset of [0, 1]; each customer buys one point of it, or nothing.

    ## Description
    Offered S, a customer buys from A ⊆ S with probability ∫_A v / (1 + ∫_S v). The seller knows
    the revenue function w, but must learn the preference function v.

    ## Action space
    An ``IntervalUnion``: (left, right) pairs scaled to [−1, 1]. ``step`` also takes an
    ``Assortment``.

    ## Observation space
    float32 ``[purchased, x]``; ``[0, 0]`` when nothing was bought.

    ## Rewards
    w(x) for a purchase of x, otherwise 0.

    ## Starting state
    The observation is ``[0, 0]``. A family draws a new instance; ``options={"instance_seed": n}``
    chooses which.

    ## Episode end
    Truncated after ``horizon`` customers, and never terminated.

    ## Info
    ``regret`` (the optimum's expected revenue minus the offer's), ``cumulative_regret``,
    ``expected_revenue``, ``volume`` and ``shrunk``. These are for evaluation, not for learning.

    ## Arguments
    - ``instance``: a catalogue name, an ``Instance``, a saved instance's path, or a family.
    - ``capacity``: overrides the instance's own.
    - ``horizon``: customers in an episode.
    - ``max_intervals``: (left, right) pairs in an action.
    - ``over_capacity``: ``"shrink"`` an offer that is too large, or ``"raise"`` an error.
    - ``instance_seed``: pins a family to one instance, whatever the customers' seed.
    - ``render_mode``: ``"rgb_array"``, ``"human"`` or ``"ansi"``.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012
    action_space: IntervalUnion

    def __init__(
        self,
        instance: InstanceLike = "bimodal",
        capacity: float | None = None,
        horizon: int = 10_000,
        max_intervals: int = 32,
        over_capacity: str = "shrink",
        instance_seed: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._settings = Settings(
            instance, capacity, horizon, max_intervals, over_capacity, instance_seed, render_mode
        )
        self.action_space = self._settings.action_space
        self.observation_space = self._settings.observation_space
        self.render_mode = render_mode
        self._renderer = Renderer(render_mode)
        self._instance = self._settings.first_instance
        self._problem = self._settings.problem(self._instance)
        self._action_shape = self.action_space.shape
        # An action is decoded into the spare, so that a refused one changes nothing.
        self._offer, self._spare = (np.zeros((self.action_space.max_intervals, 2)) for _ in "ab")
        self._recent: deque[float] = deque(maxlen=RECENT_CUSTOMERS)
        self._stream: int | None = None
        self._intervals = self._customers = 0
        self._best_revenue = self._regret = 0.0

    @property
    def instance(self) -> Instance:
        """The true market of this episode, for evaluation."""
        return self._instance

    @property
    def problem(self) -> Problem:
        """What a seller knows of this episode."""
        return self._problem

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start an episode."""
        super().reset(seed=seed)
        instance, self._stream = self._settings.start_episode(self.np_random, options)
        if instance is not self._instance:
            self._instance, self._problem = instance, self._settings.problem(instance)
        self._best_revenue = instance.optimum().revenue
        self._intervals, self._customers, self._regret = 0, 0, 0.0
        self._recent.clear()
        if self.render_mode == "human":
            self.render()
        return np.zeros(2, np.float32), step_info(0.0, 0.0, 0.0, 0.0, False)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Make an offer to one customer."""
        if self._stream is None:
            raise gym.error.ResetNeeded(NEEDS_RESET)
        if isinstance(action, Assortment):
            action = self.action_space.encode(action)
        instance, settings = self._instance, self._settings
        intervals, volume, shrunk, x, reward, expected = step_one(
            instance._table,
            as_float32(action, self._action_shape),
            instance.capacity,
            self._spare,
            self._stream,
            self._customers,
        )
        if intervals < 0:
            raise ValueError(NAN_ACTION)
        if shrunk and settings.strict:
            raise settings.over_capacity_error()

        self._offer, self._spare, self._intervals = self._spare, self._offer, intervals
        self._customers += 1
        self._recent.append(x)
        regret = self._best_revenue - expected
        self._regret += regret
        observation = np.zeros(2, np.float32)
        if x != NO_PURCHASE:
            observation[0], observation[1] = 1.0, x
        if self.render_mode == "human":
            self.render()
        info = step_info(regret, self._regret, expected, volume, shrunk)
        return observation, reward, False, self._customers >= settings.horizon, info

    def render(self) -> Any:
        """Show v, the offer, the optimum, recent purchases and the regret so far."""
        offer = Assortment(self._offer[: self._intervals].tolist())
        purchases = [x for x in self._recent if x != NO_PURCHASE]
        return self._renderer(
            Scene(self._instance, offer, purchases, self._customers, self._regret)
        )

    def close(self) -> None:
        """Close the window, if there is one."""
        self._renderer.close()
