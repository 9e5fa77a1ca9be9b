"""The market of continuous assortment optimisation. Importing this registers the envs."""

import sys as _sys

from . import catalog, wrappers  # noqa: F401
from .assortment import Assortment
from .cube import CubeInstance
from .env import ContinuousAssortmentEnv
from .instance import Instance
from .mnl import DiscreteMNL
from .numerics.table_building import AccuracyWarning
from .optimum import Optima, Optimum
from .problem import Problem
from .region import Region
from .registration import register_envs as _register_envs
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
    "Optima",
    "Optimum",
    "Problem",
    "Region",
    "catalog",
]

_register_envs()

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
