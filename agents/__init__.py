"""The sellers: policies that learn which assortment to offer."""

from .base import Agent, UnsuitableProblem
from .baselines import Oracle, Random
from .dtr import DTR
from .dts import DTS
from .ducb import ADUCB, DUCB
from .pretrained import Pretrained
from .registry import describe, make
from .sap import SAP
from .smooth import Smooth
from .vector import make_vec

__all__ = [
    "ADUCB",
    "DTR",
    "DTS",
    "DUCB",
    "SAP",
    "Agent",
    "Oracle",
    "Pretrained",
    "Random",
    "Smooth",
    "UnsuitableProblem",
    "describe",
    "make",
    "make_vec",
]
