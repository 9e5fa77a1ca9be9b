"""Freezing an experiment's agents, and giving each its label and its part of a key."""

import inspect
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from contassort_env.internal.support import own_copies

from ..method import Method
from ..policy import Policy, takes_action_masks
from ..specs.agent import AgentSpec, agent_class
from ..specs.labels import Speller, WrittenPath
from ..specs.models import bare_copy, frozen
from ..specs.scope import Scope
from ..support.origins import Origin, origin_of
from ..support.our_agents import agents, normalisation
from .fingerprints import Snapshot, Unidentifiable, fingerprint, our_source_digest
from .keys import as_data, digest


@dataclass(frozen=True)
class FrozenAgent:
    """All that a worker needs to make an agent.

    Attributes:
        label: the agent's name in tables.
        snapshot: a frozen copy of the agent's name or class, and of its parameters.
        configuration: everything about the agent that its results depend on, defaults included.
        source: a digest of the part of contassort that the agent runs on.
        spelt: the text that a table shows for each parameter whose value is an object.
        doubts: warnings about the agent's results, whose causes the snapshot no longer shows.
    """

    label: str
    snapshot: Snapshot
    configuration: dict[str, Any]
    source: str
    spelt: dict[str, str] = field(default_factory=dict)
    doubts: Sequence[str] = ()

    @property
    def is_built_in(self) -> bool:
        """Whether this is one of our own agents, asked for by its name."""
        return "code" not in self.configuration

    @property
    def is_policy(self) -> bool:
        """Whether this is a ``Policy``. A user's own class of that name would have ``values``."""
        return self.configuration["name"] == "Policy" and "values" not in self.configuration

    @contextmanager
    def opened(self) -> Iterator[tuple[Any, dict[str, Any]]]:
        """Yield the agent's class and its parameters, in copies that no other run shares."""
        with self.snapshot.opened() as (target, parameters, _):
            if self.snapshot.doubt:  # these are the user's originals, so copy what can be copied
                parameters = own_copies(parameters)
            yield agent_class(target), parameters


def freeze(specs: Sequence[AgentSpec]) -> list[FrozenAgent]:
    """Label and freeze the agents of one experiment. Sweeps must already have been expanded."""
    speller = Speller(_digest_if_any)
    labels = speller.labels(specs)
    # The one parameter of a Policy's spec is the policy itself, which no table shows.
    shown = [replace(spec, parameters={}) if spec.target is Policy else spec for spec in specs]
    spellings = speller.objects(shown)
    return [
        replace(_freeze(spec, label), spelt=spelt)
        for spec, label, spelt in zip(specs, labels, spellings, strict=True)
    ]


def labels_of(specs: Sequence[AgentSpec]) -> list[str]:
    """Return the labels that ``freeze`` would give these agents."""
    return Speller(_digest_if_any).labels(specs)


def _freeze(spec: AgentSpec, label: str) -> FrozenAgent:
    """Freeze one agent, in the way that its kind needs."""
    kind = agent_class(spec.target)
    if kind is Method:
        raise ValueError(f"{label} is a Method, which only evaluate takes; list its members here")
    parameters = {name: _plain(value) for name, value in spec.parameters.items()}
    if kind is Policy:
        return _freeze_policy(parameters["policy"], spec.scope, label)
    if issubclass(kind, agents.copies.Copies):
        return _freeze_copies(spec, parameters, label)
    doubts = []
    if spec.target == "trained":
        model = parameters.get("model")
        if isinstance(model, str | os.PathLike):
            parameters["model"] = os.path.abspath(model)
        elif normalisation.own_statistics(model):
            raise ValueError(
                "this model was trained under VecNormalize: pass Policy(model) instead"
            )
        else:
            parameters["model"] = bare_copy(model)
            doubts = _lost_statistics(model)
    return replace(_freeze_agent(spec, parameters, label), doubts=doubts)


def _lost_statistics(model: object) -> list[str]:
    """Return a warning if the model was trained on normalised observations, and else nothing."""
    if not normalisation.was_normalised(model):
        return []
    remedy = "pass Policy(model, normalize=VecNormalize.load(path, envs))"
    return [f"{normalisation.LOST}: {remedy}"]


def _freeze_agent(spec: AgentSpec, parameters: dict[str, Any], label: str) -> FrozenAgent:
    kind = agent_class(spec.target)
    # The target may be only a name. Adding the class lets the scan see whether it has been patched.
    snapshot = Snapshot.of((spec.target, parameters, kind), spec.scope)

    # Defaults are part of the key, so that writing one out gives the same key.
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(kind).parameters.items()
        if parameter.default is not parameter.empty and name != "seed"
    }
    values = defaults | getattr(kind, "tuned", {}) | parameters
    with spec.scope.entered():
        configuration = {"parameters": {name: _described(value) for name, value in values.items()}}
        configuration |= _identity(spec.target, kind, values, snapshot)
        configuration |= snapshot.key_terms
    return FrozenAgent(label, snapshot, configuration, our_source_digest(kind))


def _freeze_copies(spec: AgentSpec, parameters: dict[str, Any], label: str) -> FrozenAgent:
    """Freeze an outer agent, such as ``grouped`` or ``restarting``, that copies an inner agent.

    The runs depend on both agents, so the configuration and the source digest cover both.
    """
    outer_signature = inspect.signature(agent_class(spec.target)).parameters
    if "agent" not in outer_signature:  # a user's subclass has chosen the inner agent itself
        return _freeze_agent(spec, parameters, label)

    # Freeze the inner agent. It gets every parameter that the outer agent does not take.
    named = parameters.get("agent", outer_signature["agent"].default)
    inner_table = dict(named) if isinstance(named, Mapping) else {"name": named}
    passed_on = {name: value for name, value in parameters.items() if name not in outer_signature}
    inner_spec = AgentSpec.parse(inner_table | passed_on)
    if inner_spec.target is Policy or inner_spec.sweep:
        raise ValueError(f"{label}: agent must be one agent, not a Policy or a sweep")
    inner = _freeze(inner_spec, label)

    # Freeze the outer agent, with the loaded inner agent as its parameter "agent".
    with inner.opened() as (_, inner_parameters):
        outer_parameters = {"agent": {"name": inner_spec.target} | inner_parameters}
    for name, value in parameters.items():
        if name in outer_signature and name != "agent":
            outer_parameters[name] = value
    outer = _freeze_agent(replace(spec, scope=inner_spec.scope), outer_parameters, label)

    # Join the two. Tables show both agents' parameters side by side, and the inner agent by name.
    shown = _described(inner_spec.parameters) | outer.configuration["parameters"]
    shown["agent"] = inner_spec.name
    configuration = outer.configuration | {"parameters": shown, "copies": inner.configuration}
    if not inner.is_built_in:
        configuration.setdefault("code", inner.configuration["code"])
    source = digest(outer.source.encode(), inner.source.encode())
    return FrozenAgent(label, outer.snapshot, configuration, source, doubts=inner.doubts)


def _freeze_policy(given: Policy, scope: Scope, label: str) -> FrozenAgent:
    policy = frozen(given)
    has_no_statistics = given.normalize is None and policy.normalize is None
    doubts = _lost_statistics(given.model) if has_no_statistics else []

    snapshot = Snapshot.of((Policy, {"policy": policy}, None), scope)
    # Even a library's model draws on the global generators, so it runs as the user's code does.
    snapshot = replace(snapshot, has_user_code=True)
    with scope.entered():
        # A policy that cannot be identified gets a random key, so its runs are never reused.
        code = uuid.uuid4().hex if snapshot.doubt else fingerprint(policy)
    configuration = {"name": "Policy", "parameters": {}, "code": code, **snapshot.key_terms}
    if policy.wrap is not None and takes_action_masks(policy.model):
        configuration["masks"] = "passed"  # before 1.3, such a model was played without them
    return FrozenAgent(label, snapshot, configuration, our_source_digest(Policy), doubts=doubts)


def _identity(target: Any, kind: Any, values: dict[str, Any], snapshot: Snapshot) -> dict[str, Any]:
    """Return the part of an agent's configuration that says which code it runs."""
    is_named = isinstance(target, str)
    identity: dict[str, Any] = {"name": target if is_named else kind.__qualname__}
    if snapshot.doubt:
        # A random key, so that the runs are never reused.
        identity["code"] = "unidentified"
        identity["values"] = uuid.uuid4().hex
    elif origin_of(kind.__module__) is not Origin.OURS:
        identity["code"] = fingerprint(kind)
        identity["values"] = fingerprint(sorted(values.items()))
    else:
        # Our own agents keep the keys of release 1, so their runs hold until the revision changes.
        if not is_named:
            name_digest = digest(kind.__qualname__.encode())
            identity["code"] = digest(b"", name_digest.encode())
        if kind.revision != 1:
            identity["revision"] = kind.revision
    return identity


def _digest_if_any(value: object) -> str | None:
    try:
        return fingerprint(value)
    except Unidentifiable:
        return None


def _described(value: Any) -> Any:
    try:
        return as_data(value)
    except Unidentifiable:
        return {"object": "unidentified"}


def _plain(value: Any) -> Any:
    """Turn each ``WrittenPath`` in a value into a plain string. Only labels need its spelling."""
    if isinstance(value, WrittenPath):
        return str(value)
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    if type(value) is list:
        return [_plain(item) for item in value]
    return value
