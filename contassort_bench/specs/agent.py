"""Reading one item of an experiment's ``agents``. ``storage.frozen_agent`` then freezes it."""

import inspect
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import Any, NamedTuple, Self

import numpy as np

from contassort_env.internal.support import check_parameters, parse_call

from ..method import Method
from ..policy import Policy
from ..support.our_agents import agents
from .loading import find, local_file
from .scope import Scope

# The most values that a sweep may list for one parameter.
_MAX_SWEEP_VALUES = 10_000


@dataclass(frozen=True)
class AgentSpec:
    """One agent, or a sweep of them.

    Attributes:
        target: a built-in agent's name, or a class. For a policy or a method, it is the class
            ``Policy`` or ``Method``.
        parameters: the arguments for the agent's constructor.
        name: the part of the label before the brackets.
        shown: the parameters that the label shows within the brackets.
        sweep: the values to try for each swept parameter.
        path: the agent's file, which tells it from other agents with the same default label.
        scope: the folder and the modules that the agent's code imports from.
    """

    target: Any
    parameters: dict[str, Any]
    name: str
    shown: dict[str, Any]
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    path: str | None = None
    scope: Scope = field(default_factory=Scope)

    @classmethod
    def parse(cls, agent: Any) -> Self:
        """Read ``"ducb(bins=64)"``, a class, or ``{"name": ..., "label": ..., "bins": 64}``."""
        # Separate the name, the label and the parameters.
        parameters: dict[str, Any] = dict(agent) if isinstance(agent, Mapping) else {"name": agent}
        named = parameters.pop("name", None)
        if not isinstance(named, str | type | Policy | Method):
            raise ValueError(
                f"an agent is a name, a class, a Policy or a table with a name, got {agent!r}"
            )
        if isinstance(named, str) and not named.endswith(".zip"):
            named, written_parameters = parse_call(named)
            parameters = written_parameters | parameters
        label = parameters.pop("label", None)

        found = _look_up(named)
        target: Any
        if isinstance(found.target, Policy | Method):
            target = Policy if isinstance(found.target, Policy) else Method
            if parameters:
                raise ValueError(
                    f"a {target.__name__} takes a label here, but not {', '.join(parameters)}"
                )
            label = label or found.target.label
            arguments = {target.__name__.lower(): found.target}
            sweep = {}
        else:
            target = found.target
            kind = agent_class(target)
            sweep = _take_sweep(kind, parameters)
            _check(kind, parameters | sweep)
            arguments = found.implied_parameters | parameters

        # A label that the user chose needs neither the parameters nor the file to be added.
        return cls(
            target=target,
            parameters=arguments,
            name=str(label or found.name),
            shown={} if label else parameters,
            sweep=sweep,
            path=None if label else found.path,
            scope=found.scope,
        )

    @property
    def size(self) -> int:
        """The number of agents that this spec stands for."""
        return math.prod(map(len, self.sweep.values()))

    def expanded(self) -> Iterator[Self]:
        """Yield a spec for each combination of the sweep's values."""
        for values in product(*self.sweep.values()):
            point = dict(zip(self.sweep, values, strict=True))
            yield replace(
                self, parameters=self.parameters | point, shown=self.shown | point, sweep={}
            )


def agent_class(target: Any) -> Any:
    """Return the class that a spec's target stands for."""
    return agents.registry.agent_class(target) if isinstance(target, str) else target


class _Found(NamedTuple):
    """What the name of an agent stands for."""

    target: Any  # a built-in agent's name, a class, or a Policy or Method object
    name: str  # for the default label
    path: str | None
    scope: Scope
    implied_parameters: dict[str, Any]


def _look_up(named: str | type | Policy | Method) -> _Found:
    """Find what an agent's name stands for, loading the user's file if it names one."""
    target: object = named
    path = None
    scope = Scope()
    implied_parameters = {}
    if isinstance(named, type):
        name = named.__name__
    elif isinstance(named, Policy):
        name = getattr(named.model, "__name__", type(named.model).__name__)
    elif isinstance(named, Method):
        name = named.label
    elif named.endswith(".zip"):
        # "model.zip" is short for the built-in agent trained(model="model.zip").
        name = os.path.basename(named)
        path = named
        target = "trained"
        implied_parameters["model"] = named
    elif ":" in named:
        place, _, name = named.rpartition(":")
        path = os.fspath(local_file(place) or place)
        target, scope = find(named)
        if not isinstance(target, type | Policy | Method):
            raise ValueError(f"{name} in {place} is neither a class nor a Policy")
    else:
        name = named
    return _Found(target, name, path, scope, implied_parameters)


def _take_sweep(kind: type, parameters: dict[str, Any]) -> dict[str, list[Any]]:
    """Remove ``sweep`` from the parameters and return it, unless the class takes it itself."""
    if "sweep" in inspect.signature(kind).parameters:
        return {}
    sweep = parameters.pop("sweep", None)
    return _checked_sweep(sweep, parameters)


def _checked_sweep(sweep: Any, fixed: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Check a sweep, and return each parameter's values as a list of plain Python values."""
    if sweep is None:
        return {}
    if not isinstance(sweep, Mapping) or not sweep:
        raise ValueError(f'a sweep is a table of lists, such as {{"bins": [8, 16]}}, got {sweep!r}')
    checked = {}
    for name, values in sweep.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping | set)
        # Read no more than is needed to see that there are too many: the values may never end.
        listed = list(islice(values, _MAX_SWEEP_VALUES + 1)) if is_list else []
        if not 0 < len(listed) <= _MAX_SWEEP_VALUES:
            raise ValueError(
                f"the sweep of {name} needs a list of 1 to {_MAX_SWEEP_VALUES:,} values"
            )
        if name in fixed:
            raise ValueError(f"{name} is both fixed and swept")
        checked[name] = [
            value.item() if isinstance(value, np.generic) else value for value in listed
        ]
    return checked


def _check(kind: type, parameters: Mapping[str, Any]) -> None:
    """Check that the class is an agent, and that it takes these parameters."""
    if not all(callable(getattr(kind, method, None)) for method in ("act", "update")):
        raise ValueError(f"{kind.__name__} is no agent: it needs act() and update()")
    if "seed" in parameters:
        raise ValueError("agents get their seeds from the experiment's seed")
    check_parameters(kind.__name__, kind, parameters)
