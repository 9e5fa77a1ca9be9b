"""Whether a Stable-Baselines3 model was trained under ``VecNormalize``, which it does not save."""

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from contassort_env.internal.envs import VIEWS, WrapperChain

LOST = "the model was trained under VecNormalize, but sees raw observations here"


def own_statistics(model: object) -> bool:
    """Whether the model still holds a ``VecNormalize`` that scales observations."""
    return bool(getattr(getattr(model, "_vec_normalize_env", None), "norm_obs", False))


def was_normalised(model: object, last_observation: ArrayLike | None = None) -> bool:
    """Whether it was, to judge by the last observations of its training.

    Args:
        model: a model or a policy, live or loaded.
        last_observation: by default the model's own.
    """
    if own_statistics(model):
        return True
    seen = getattr(model, "_last_obs", None) if last_observation is None else last_observation
    space = getattr(model, "observation_space", None)
    if not isinstance(seen, np.ndarray) or not isinstance(space, gym.spaces.Box):
        return False
    if ((seen < space.low.min()) | (seen > space.high.max())).any():
        return True
    chain = WrapperChain.named_by(model)
    starts_with_flag = chain is not None and chain.wrappers.keys().isdisjoint(VIEWS)
    return starts_with_flag and not np.isin(seen.ravel()[:: space.low.size], (0, 1)).all()
