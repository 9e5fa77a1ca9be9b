"""The market of continuous assortment optimisation. Importing this registers the envs."""

import gymnasium as _gym

from . import catalog
from .assortment import Assortment
from .env import ContinuousAssortmentEnv
from .instance import Instance
from .mnl import DiscreteMNL
from .optimum import Optimum
from .problem import Problem
from .spaces import IntervalUnion
from .tabulate import AccuracyWarning
from .vector import ContinuousAssortmentVectorEnv

__all__ = [
    "AccuracyWarning",
    "Assortment",
    "ContinuousAssortmentEnv",
    "ContinuousAssortmentVectorEnv",
    "DiscreteMNL",
    "Instance",
    "IntervalUnion",
    "Optimum",
    "Problem",
    "catalog",
]

_ENVS: dict[str, dict[str, object]] = {
    "ContinuousAssortment-v0": {},
    "ContinuousAssortmentCapacitated-v0": {"capacity": 0.5},
    "ContinuousAssortmentRandom-v0": {"instance": "random-smooth"},
    "ContinuousAssortmentHard-v0": {"instance": "random-bumps"},
}

for _id, _arguments in _ENVS.items():
    _gym.register(
        _id,
        entry_point="contassort_env:ContinuousAssortmentEnv",
        vector_entry_point="contassort_env:ContinuousAssortmentVectorEnv",
        kwargs=_arguments,
    )
