"""An agent as an experiment names it: what to build, with which parameters, under which label."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from contassort_env.support.calls import format_call, parse_call

from ..support.our_agents import agents
from .fingerprint import as_data, digest
from .user_code import UserClass, code_digest, find_class

AgentLike = str | type | Mapping[str, Any]


@dataclass(frozen=True)
class Entrant:
    """A recipe for an agent that can be sent to a worker."""

    label: str
    target: str | type | UserClass
    parameters: dict[str, Any]

    @classmethod
    def parse(cls, agent: AgentLike) -> "Entrant":
        """Read ``"ducb(bins=64)"``, a class, or ``{"name": ..., "label": ..., "bins": 64}``."""
        parameters: dict[str, Any] = dict(agent) if isinstance(agent, Mapping) else {"name": agent}
        name = parameters.pop("name", None)
        target: str | type | UserClass
        if isinstance(name, type):
            target, name = name, name.__name__
        elif not isinstance(name, str):
            raise ValueError(f"an agent is a name, a class or a table with a name, got {agent!r}")
        elif name.endswith(".zip"):
            target = "trained"
            parameters = {"model": name, "label": os.path.basename(name)} | parameters
        else:
            name, written = parse_call(name)
            parameters = written | parameters
            target = find_class(name) if ":" in name else name
            name = name.rpartition(":")[2]
        label = parameters.pop("label", None) or format_call(name, parameters)
        if target == "trained" and isinstance(parameters.get("model"), str | os.PathLike):
            parameters["model"] = os.path.abspath(parameters["model"])  # workers start elsewhere
        return cls(str(label), target, parameters)

    @property
    def is_built_in(self) -> bool:
        """Whether this is one of the project's own agents."""
        return isinstance(self.target, str)

    def agent_class(self) -> Any:
        """The class to build."""
        if isinstance(self.target, str):
            return agents.registry.agent_class(self.target)
        return self.target.load() if isinstance(self.target, UserClass) else self.target

    def configuration(self) -> dict[str, Any]:
        """Everything about the agent that its results depend on, defaults included."""
        kind = self.agent_class()
        defaults = {
            name: parameter.default
            for name, parameter in inspect.signature(kind).parameters.items()
            if parameter.default is not parameter.empty and name != "seed"
        }
        described = {"parameters": as_data(defaults | getattr(kind, "tuned", {}) | self.parameters)}
        if self.is_built_in:
            return described | {"name": self.target}
        source = self.target.source if isinstance(self.target, UserClass) else ""
        code = digest(source.encode(), code_digest(kind, agents.Agent).encode())
        return described | {"name": kind.__qualname__, "code": code}
