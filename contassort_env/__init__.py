"""The market of continuous assortment optimisation. Importing this registers the envs."""

import sys as _sys

import gymnasium as _gym

from . import catalog, wrappers  # noqa: F401
from .assortment import Assortment
from .cube import CubeInstance
from .env import ContinuousAssortmentEnv
from .instance import Instance
from .mnl import DiscreteMNL
from .numerics.table_building import AccuracyWarning
from .optimum import Optimum
from .problem import Problem
from .region import Region
from .spaces import CellScores, IntervalUnion
from .stacks import ContextualInstance, DriftingInstance
from .vector import ContinuousAssortmentVectorEnv

__all__ = [
    "AccuracyWarning",
    "Assortment",
    "CellScores",
    "ContextualInstance",
    "ContinuousAssortmentEnv",
    "ContinuousAssortmentVectorEnv",
    "CubeInstance",
    "DiscreteMNL",
    "DriftingInstance",
    "Instance",
    "IntervalUnion",
    "Optimum",
    "Problem",
    "Region",
    "catalog",
]

_ENVS: dict[str, dict[str, object]] = {
    "ContinuousAssortment-v0": {},
    "ContinuousAssortmentCapacitated-v0": {"capacity": 0.5},
    "ContinuousAssortmentRandom-v0": {"instance": "random-smooth"},
    "ContinuousAssortmentHard-v0": {"instance": "random-bumps"},
    "ContinuousAssortmentContextual-v0": {"instance": "moving-peak"},
    "ContinuousAssortmentDrifting-v0": {"instance": "gliding-peak"},
    "ContinuousAssortment2D-v0": {"instance": "two-hills"},
}

for _id, _arguments in _ENVS.items():
    _gym.register(
        _id,
        entry_point="contassort_env:ContinuousAssortmentEnv",
        vector_entry_point="contassort_env:ContinuousAssortmentVectorEnv",
        kwargs=_arguments,
    )

for _id, _name, _defaults in (
    ("ContinuousAssortmentScores-v0", "scores", {"capacity": 0.5}),
    ("ContinuousAssortmentMeta-v0", "meta", {"instance": "random-mixed(capacity=None)"}),
):
    _preset = f"contassort_env.wrappers.presets:{_name}"
    _gym.register(_id, entry_point=_preset, vector_entry_point=_preset, kwargs=_defaults)

# Pickled env specs of release 1 name these modules by their old paths.
_MOVED = {
    "actions": "wrappers.action_maps",
    "families": "catalog.families",
    "functions": "numerics.functions",
    "paper_instances": "catalog.paper",
    "suite": "catalog.suite",
    "tabulate": "numerics.table_building",
}
_sys.modules.update(
    {f"{__name__}.{old}": _sys.modules[f"{__name__}.{new}"] for old, new in _MOVED.items()}
)
