"""Reading the agents and methods of an evaluation. Each of them is an *entrant*."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ..method import Method
from ..policy import Policy
from ..specs.agent import AgentSpec, agent_class
from ..storage.frozen_agent import labels_of
from ..support.our_agents import agents


@dataclass(frozen=True)
class Entrant:
    """An agent or a method, with the agents that play for it.

    Attributes:
        label: the entrant's name in tables.
        members: the agents that play each challenge. The ``name`` of each is its label in the
            result folder. A method may lack members for a challenge.
        trained: whether the members were trained before the evaluation.
        is_built_in: whether this is the agent that ``agents.make`` makes of the label.
    """

    label: str
    members: dict[str, list[AgentSpec]]
    trained: bool
    is_built_in: bool = False


def read_entrants(specs: Sequence[AgentSpec], challenges: Sequence[str]) -> list[Entrant]:
    """Make an entrant of each agent or method. Sweeps must already have been expanded."""
    labels = labels_of(specs)
    for label, uses in Counter(labels).items():
        if uses > 1:
            raise ValueError(f"{label} appears twice; change a label")

    entrants = []
    for spec, label in zip(specs, labels, strict=True):
        if spec.target is Method:
            entrants.append(_from_method(spec, label, challenges))
        else:
            members = {challenge: [_labelled(spec, label)] for challenge in challenges}
            entrants.append(Entrant(label, members, _was_trained(spec), is_as_named(spec)))
    return entrants


def with_built_in(specs: Sequence[AgentSpec], name: str, purpose: str) -> list[AgentSpec]:
    """Add a built-in agent to the specs, unless it is there. Refuse another agent with its label.

    Args:
        specs: the caller's agents.
        name: the built-in agent's name.
        purpose: why the agent is needed. The error begins with this.
    """
    namesakes = [spec for spec in specs if spec.name == name and not spec.shown]
    if not all(is_as_named(spec) for spec in namesakes):
        raise ValueError(f"{purpose}: give your agent another label")
    return list(specs) if namesakes else [*specs, AgentSpec.parse(name)]


def is_as_named(spec: AgentSpec) -> bool:
    """Whether the spec is a built-in agent with its default parameters, under its own name."""
    return spec.target == spec.name and not spec.parameters


def _from_method(spec: AgentSpec, label: str, challenges: Sequence[str]) -> Entrant:
    method: Method = spec.parameters["method"]

    def read(listed: Iterable[object], prefix: str) -> list[AgentSpec]:
        members = [_read_member(member, spec) for member in listed]
        return [_labelled(member, f"{prefix} #{number}") for number, member in enumerate(members)]

    if isinstance(method.members, Mapping):
        # A label must mean one agent throughout a result folder, so it names the challenge too.
        members = {
            challenge: read(method.members[challenge], f"{label} {challenge}")
            for challenge in challenges
            if challenge in method.members
        }
    else:
        members = dict.fromkeys(challenges, read(method.members, label))
    return Entrant(label, members, method.trained)


def _read_member(member: object, method_spec: AgentSpec) -> AgentSpec:
    spec = AgentSpec.parse(member)
    if spec.target is Method or spec.sweep:
        raise ValueError(f"each member of {method_spec.name} is one agent, not a Method or a sweep")
    # A member without a file of its own imports from the folder of the method's file.
    return spec if spec.scope.folder else replace(spec, scope=method_spec.scope)


def _labelled(spec: AgentSpec, label: str) -> AgentSpec:
    """Return the spec with a label to which the runner will add nothing."""
    return replace(spec, name=label, shown={}, path=None)


def _was_trained(spec: AgentSpec) -> bool:
    """Whether the agent, or the agent that it copies, was trained before the evaluation."""
    kind = agent_class(spec.target)
    if issubclass(kind, agents.copies.Copies) and "agent" in spec.parameters:
        return _was_trained(AgentSpec.parse(spec.parameters["agent"]))
    return kind is Policy or getattr(kind, "was_trained", False) is True
