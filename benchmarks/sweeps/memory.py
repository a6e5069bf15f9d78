"""What earlier runs found out about a workload, and a later one need not search for again.

Nothing here depends on the build that is timed, and no time from here is reported.
"""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from .measures import FLOOR, TARGET_ERRORS, Array


@dataclass(frozen=True)
class Tuning:
    """How a peer reaches one target error. `seconds` only sizes a timed pass."""

    configuration: str
    rtol: float
    seconds: float


class Memory:
    def __init__(self, folder: Path, name: str, identity: str) -> None:
        """Whatever changes `identity` makes it forget."""
        digest = hashlib.sha256(f"{identity} {FLOOR} {TARGET_ERRORS}".encode()).hexdigest()
        self.path = folder / f"{name}-{digest[:16]}.json"
        fields = json.loads(self.path.read_text()) if self.path.exists() else {}
        self.arrays: dict[str, Array] = {
            key: np.array(values) for key, values in fields.get("arrays", {}).items()
        }
        self.tunings = {key: Tuning(**value) for key, value in fields.get("tunings", {}).items()}

    def save(self) -> None:
        fields = {
            "arrays": {key: array.tolist() for key, array in self.arrays.items()},
            "tunings": {key: asdict(tuning) for key, tuning in self.tunings.items()},
        }
        self.path.parent.mkdir(parents=True, exist_ok=True)
        partial = self.path.with_suffix(".partial")
        partial.write_text(json.dumps(fields))
        partial.replace(self.path)
