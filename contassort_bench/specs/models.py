"""Cutting a model down to what decides its actions, so that it is small and has one digest."""

import copy
import sys
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np

from ..policy import Policy

# What training and the last call leave behind in a Stable-Baselines3 model.
_LEFTOVERS = {
    *("optimizer", "distribution", "weights_dist", "gaussian_actions", "_latent_sde"),
    *("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger", "start_time"),
}


@dataclass(frozen=True)
class Normaliser:
    """Frozen statistics, applied as ``VecNormalize`` does. For dict observations, one per key."""

    mean: Any
    sd: Any
    clip: float

    def __call__(self, observation: Any) -> Any:
        if not isinstance(self.mean, dict):
            scaled = (observation - self.mean) / self.sd
            return np.clip(scaled, -self.clip, self.clip).astype(np.float32)
        parts = {key: Normaliser(self.mean[key], self.sd[key], self.clip) for key in self.mean}
        return observation | {key: part(observation[key]) for key, part in parts.items()}

    def fits(self, space: gym.Space) -> bool:
        """Whether the statistics are of observations from this space."""
        if not isinstance(self.mean, dict):
            return space.shape == self.mean.shape
        parts = getattr(space, "spaces", {})
        return all(key in parts and parts[key].shape == self.mean[key].shape for key in self.mean)


def frozen(policy: Policy) -> Policy:
    """The policy without its training state, its env or its label."""
    normalize = policy.normalize
    if normalize is None:
        normalize = getattr(policy.model, "_vec_normalize_env", None)
    return replace(
        policy, model=bare_copy(policy.model), normalize=_statistics(normalize), label=None
    )


def bare_copy(model: Any) -> Any:
    """A Stable-Baselines3 model or policy as a bare copy; anything else as it is."""
    if (sb3 := sys.modules.get("stable_baselines3")) is None:
        return model
    algorithm, torch = sb3.common.base_class.BaseAlgorithm, sys.modules["torch"]
    if isinstance(model, algorithm) and type(model).predict is algorithm.predict:
        model = model.policy
    if not isinstance(model, algorithm | sb3.common.policies.BasePolicy):
        return model
    owners = [model, *getattr(model, "policy", model).modules()]
    owners += [owner.action_dist for owner in owners if hasattr(owner, "action_dist")]
    stand_ins: dict[int, Any] = {}
    for owner in owners:
        for name, value in vars(owner).items():
            if name in _LEFTOVERS and value is not None:
                stand_ins[id(value)] = None
            elif isinstance(value, torch.Tensor) and not value.is_leaf:
                stand_ins[id(value)] = value.detach()
            elif name.endswith("_space") and getattr(value, "_np_random", None):
                stand_ins[id(value._np_random)] = None
    bare = copy.deepcopy(model, stand_ins)
    getattr(bare, "policy", bare).set_training_mode(False)
    return bare


def _statistics(source: Any) -> Any:
    if source is None or callable(source):
        return source
    settings = vars(source)  # an unpickled VecNormalize cannot answer for a missing attribute
    if not settings.get("norm_obs", True):
        return None
    running, epsilon, clip = source.obs_rms, source.epsilon, settings.get("clip_obs", np.inf)
    if not isinstance(running, dict):
        return Normaliser(running.mean.copy(), np.sqrt(running.var + epsilon), clip)
    means = {key: part.mean.copy() for key, part in running.items()}
    return Normaliser(means, {k: np.sqrt(part.var + epsilon) for k, part in running.items()}, clip)
