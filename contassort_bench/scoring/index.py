"""Who was scored on which challenge, as a result folder remembers it for its report."""

import json
from dataclasses import asdict, dataclass, field
from typing import Self

from contassort_env.internal.support import write_atomically

from ..storage.folder import ResultFolder
from .challenges import VERSION

_FILE, _FORMAT, _FORMAT_VERSION = "scorecard.json", "contassort-scorecard", 1


@dataclass
class ScorecardIndex:
    """The markets behind each challenge, and its agents.

    Attributes:
        markets: for each challenge, the keys of its conditions, which no other market can have.
        agents: for each agent's label and challenge, why it cannot serve; "" if it can.
        version: of the challenges.
    """

    markets: dict[str, list[str]] = field(default_factory=dict)
    agents: dict[str, dict[str, str]] = field(default_factory=dict)
    version: int = VERSION

    @classmethod
    def of(cls, folder: ResultFolder) -> Self:
        """Those that a folder holds; none if nothing was scored there."""
        if not (path := folder.path / _FILE).exists():
            return cls()
        try:
            content = json.loads(path.read_bytes())
            if (content.pop("format"), content.pop("format_version")) == (_FORMAT, _FORMAT_VERSION):
                markets = {name: [*map(str, keys)] for name, keys in content["markets"].items()}
                agents = {
                    label: {name: str(reason) for name, reason in reasons.items() if markets[name]}
                    for label, reasons in content["agents"].items()
                }
                return cls(markets, agents, int(content["version"]))
        except (AttributeError, KeyError, TypeError, ValueError):
            pass
        raise ValueError(
            f"{path} is damaged, or comes from a later release: upgrade contassort, or delete that "
            "file and score again, which reuses every run"
        )

    def add_to(self, folder: ResultFolder) -> None:
        """Keep these beside the folder's earlier ones."""
        with folder.lock():
            kept = self.of(folder)
            if kept.version != self.version:
                kept = type(self)()
            kept.markets |= self.markets
            for label, reasons in self.agents.items():
                kept.agents[label] = kept.agents.get(label, {}) | reasons
            head = {"format": _FORMAT, "format_version": _FORMAT_VERSION}
            write_atomically(folder.path / _FILE, json.dumps(head | asdict(kept)) + "\n")
