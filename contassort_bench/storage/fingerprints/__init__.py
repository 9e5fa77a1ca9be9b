"""Code fingerprints: what a user's code is, so that a stored run is reused for that code alone.

``fingerprint(value)`` follows a class, a function or an object to all that it depends on, and
hashes that. The user's own code counts by bytecode and by the values it names (``scan``,
``bytecode``). An installed library counts by its files, and so does contassort within one version
(``sources``). Where the trail ends, as at ``eval`` or a lock, it raises ``Unidentifiable``.

``Snapshot.of(value)`` takes a copy of all that the same scan found (``snapshot``, ``pickler``).
Every run opens a new copy, here or on a worker, so what runs is what was hashed.

Nothing outside this folder imports its modules. docs/extending/stored-runs.md has the users' rules.
"""

from .pickler import is_by_value
from .scan import fingerprint
from .snapshot import Snapshot
from .sources import Unidentifiable, our_source_digest, require_our_source

__all__ = [
    "Snapshot",
    "Unidentifiable",
    "fingerprint",
    "is_by_value",
    "our_source_digest",
    "require_our_source",
]
