"""Named instances and families, and everything else that ``instance=`` accepts."""

import inspect
from collections.abc import Callable
from os import PathLike, fspath
from os.path import isfile
from typing import Any

from ..market import Market
from ..markets.tabulated import TabulatedMarket
from ..support.calls import check_parameters, parse_call
from ..support.checks import one_of
from . import cubes, latent_and_stock, stateful, suite
from .families import Family, random_bumps, random_peak, random_smooth, random_steps
from .mixed import random_mixed
from .paper import bimodal, bumps, constant, four_products
from .suite import SUITE

__all__ = [
    "SUITE",
    "bimodal",
    "bumps",
    "constant",
    "describe",
    "four_products",
    "make",
    "random_bumps",
    "random_mixed",
    "random_peak",
    "random_smooth",
    "random_steps",
]

InstanceLike = str | PathLike[str] | Market | Family

_ENTRIES: dict[str, Callable[..., Market | Family]] = {
    "bimodal": bimodal,
    "constant": constant,
    "bumps": bumps,
    "four-products": four_products,
    "decaying": suite.decaying,
    "oscillating": suite.oscillating,
    "stepped": suite.stepped,
    "narrow-peaks": suite.narrow_peaks,
    "rare": suite.rare,
    "popular": suite.popular,
    "costly-ends": suite.costly_ends,
    "two-tariffs": suite.two_tariffs,
    "random-smooth": random_smooth,
    "random-bumps": random_bumps,
    "random-steps": random_steps,
    "random-peak": random_peak,
    "random-mixed": random_mixed,
    "moving-peak": stateful.moving_peak,
    "random-segments": stateful.random_segments,
    "gliding-peak": stateful.gliding_peak,
    "sudden-switch": stateful.sudden_switch,
    "seasonal": stateful.seasonal,
    "two-hills": cubes.two_hills,
    "random-hills": cubes.random_hills,
    "two-clouds": cubes.two_clouds,
    "two-classes": latent_and_stock.two_classes,
    "random-classes": latent_and_stock.random_classes,
    "limited-stock": latent_and_stock.limited_stock,
    "random-stock": latent_and_stock.random_stock,
}


def make(name: str, **parameters: Any) -> Any:
    """Build a catalogue entry: ``make("constant", theta=2)`` or ``make("constant(theta=2)")``.

    Args:
        name: a key of ``describe()``, with or without arguments in brackets.
        **parameters: the entry's arguments, which win over those in brackets.

    Returns:
        A market or, for a name that begins with ``random-``, a family.

    Raises:
        ValueError: the name or a parameter is unknown, or a value is outside its limits.
    """
    name, written = parse_call(name)
    build = builder(name)
    check_parameters(name, build, written | parameters)
    try:
        return build(**(written | parameters))
    except TypeError as error:
        raise ValueError(f"bad parameters for {name}: {error}") from error


def describe() -> dict[str, str]:
    """Each catalogue name with a one-line description.

    Returns:
        The descriptions, by the names that ``make`` and ``instance=`` take.
    """
    return {name: (build.__doc__ or "").partition("\n")[0] for name, build in _ENTRIES.items()}


def builder(name: str) -> Callable[..., Market | Family]:
    """The function behind a catalogue name."""
    return _ENTRIES[one_of("instance", name, _ENTRIES)]


def resolve(instance: InstanceLike) -> Market | Family:
    """Turn a name or a path into the instance or family it stands for."""
    if isinstance(instance, type) and issubclass(instance, Market) and not _takes_rng(instance):
        name = instance.__name__
        raise TypeError(f"instance must be a market, not its class: pass {name}(...)")
    if isinstance(instance, Market) or callable(instance):
        return instance
    if not isinstance(instance, str | PathLike):
        raise TypeError(
            f"instance must be a catalogue name, a Market, a path or a family, got {instance!r}"
        )
    text = fspath(instance)
    if isinstance(instance, str) and text not in _ENTRIES and isfile(text):
        return TabulatedMarket.load(text)
    if isinstance(instance, PathLike) or text.lower().endswith(".json"):
        return TabulatedMarket.load(text)
    return make(text)


def _takes_rng(kind: type[Market]) -> bool:
    """Whether a class is a family: it draws a market from the generator that it is given."""
    is_built_in = issubclass(kind, TabulatedMarket)  # which say for themselves what is wrong
    return is_built_in or next(iter(inspect.signature(kind).parameters), "") == "rng"
