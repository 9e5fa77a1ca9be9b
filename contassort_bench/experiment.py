"""An experiment: plain data that says what to run."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from contassort_env.internal.support import (
    MAX_HORIZON,
    decode,
    is_windows_path,
    one_of,
    read_bytes,
    valid_capacity,
    whole_number,
)

from .specs.paths import resolve_agent, resolve_instance

PAPER_POLICIES = ("sap", "ducb", "aducb", "dts", "dtr")
MAX_RUNS = 100_000
_TOML_TEXT = re.compile(r'''#.*|'.*?'|"((?:\\.|[^"\n])*+)"''')


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Agents × instances × capacities × horizons × runs. A single value stands for a list of one.

    Attributes:
        agents: names such as ``"ducb(bins=64)"``, ``"file.py:Class"`` or ``"model.zip"``; classes;
            ``Policy`` objects; or tables such as ``{"name": "ducb", "label": "fine", "bins": 64}``.
            A parameter ``"sweep": {"bins": [8, 16]}`` makes an agent of each combination of values.
        instances: anything ``gym.make`` takes as ``instance``, or a table of those by label.
            By default ``bimodal``, or none if ``suite`` is set.
        capacities: by default each instance's own.
        horizons: customers per run.
        runs: repetitions. In run r, all agents meet the same customers.
        seed: the root of every run's seeds.
        suite: add the benchmark set; each instance at its listed capacity and at 1, by default.
        instance_seed: pin each family to one instance, where each run would draw its own.

    Raises:
        ValueError: there is no agent or no horizon, or a number is outside its limits.
    """

    agents: Any = PAPER_POLICIES
    instances: Any = ()
    capacities: Any = ()
    horizons: Any = (10_000,)
    runs: int = 100
    seed: int = 0
    suite: bool = False
    instance_seed: int | None = None

    def __post_init__(self) -> None:
        instances = self.instances if isinstance(self.instances, Mapping) else _many(self.instances)
        horizons = [whole_number("horizon", T, high=MAX_HORIZON) for T in _many(self.horizons)]
        vars(self).update(
            agents=_many(self.agents),
            instances=instances,
            capacities=tuple(dict.fromkeys(map(valid_capacity, _many(self.capacities)))),
            horizons=tuple(dict.fromkeys(horizons)),
            runs=whole_number("runs", self.runs, high=MAX_RUNS),
            seed=whole_number("seed", self.seed, low=0),
        )
        if not self.agents or not self.horizons:
            raise ValueError("an experiment needs at least one agent and one horizon")
        if not isinstance(self.suite, bool):
            raise ValueError(f"suite must be true or false, got {self.suite!r}")
        if self.instance_seed is not None:
            vars(self)["instance_seed"] = whole_number("instance_seed", self.instance_seed, low=0)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Experiment":
        """Read a TOML file whose keys are the attributes. Paths in it start from its folder.

        Args:
            path: the file, of up to 1 MB.

        Returns:
            The experiment, with its paths made absolute.

        Raises:
            OSError: the file cannot be read.
            ValueError: it is not a valid experiment; the message names the key.
        """
        text = decode(read_bytes(path, max_megabytes=1), path)
        try:
            _refuse_escaped_paths(text)
            settings = tomllib.loads("\n".join(text.splitlines()))
            if not settings:
                raise ValueError("the file is empty")
            for key in settings:
                one_of("key", key, [field.name for field in fields(cls)])
            folder = Path(path).absolute().parent
            if "agents" in settings:
                settings["agents"] = [resolve_agent(a, folder) for a in _many(settings["agents"])]
            if isinstance(instances := settings.get("instances", ()), Mapping):
                settings["instances"] = {
                    k: resolve_instance(v, folder) for k, v in instances.items()
                }
            else:
                settings["instances"] = [resolve_instance(v, folder) for v in _many(instances)]
            return cls(**settings)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path}: {error}") from None


def _refuse_escaped_paths(toml: str) -> None:
    r"""TOML would read the ``\t`` of ``"C:\temp"`` as a tab, in silence."""
    for text in _TOML_TEXT.findall(toml):
        if is_windows_path(text):
            raise ValueError(
                f'a backslash in double quotes is an escape in TOML, as in "{text}": write the '
                "path with forward slashes, or in single quotes"
            )


def _many(value: Any) -> tuple[Any, ...]:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return tuple(value) if is_list else (value,)
