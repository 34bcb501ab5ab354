"""Finished calculations, one small file each, so that a killed run loses only those under way.

A file is named for a hash of all that its result depends on. A run with other settings thus never
reads a wrong one, and any number of processes can write at once.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from xrcc._base.atomic import check_writable, replacing
from xrcc._base.checks import Floats
from xrcc.models._vibrational.surface.theory import Calculation, Theory

FORMAT, VERSION = "xrcc-point", 1


class Store:
    """The calculations of one theory. Without a folder, nothing is kept."""

    def __init__(self, theory: Theory, folder: str | os.PathLike[str] | None) -> None:
        self.theory = theory
        self._folder = None if folder is None else Path(folder).absolute()
        if self._folder is not None:
            self._folder.mkdir(exist_ok=True)
            check_writable(self._folder / "probe")

    def result(self, calculation: Calculation, positions: Floats) -> dict[str, Floats]:
        """calculation(theory, positions), from its file if that is there and whole."""
        # Rounded, so that the last bits of another run's geometry do not change the name.
        positions = positions.round(10) + 0.0
        inputs = self.theory._asdict() | {
            "calculation": calculation.__name__,
            "positions": positions.tolist(),
        }
        path = self._folder and self._folder / f"{_hash(inputs)}.json"
        values = _load(path) if path else None
        if values is None:
            computed = calculation(self.theory, positions)
            values = {name: np.asarray(value).tolist() for name, value in computed.items()}
            if path:
                head = {"format": FORMAT, "version": VERSION, "inputs": inputs}
                _save(path, head | {"results": values, "checksum": _hash(values)})
        return {name: np.array(value) for name, value in values.items()}


def _hash(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def _save(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as file, open(file.fileno(), "w", closefd=False) as text:
        json.dump(content, text)


def _load(path: Path) -> dict[str, Any] | None:
    """None for a file that is absent or damaged; its calculation is then done again."""
    try:
        content = json.loads(path.read_bytes())
        newer = content["version"] > VERSION
        if not newer:
            return content["results"] if content["checksum"] == _hash(content["results"]) else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    raise ValueError(f"{path} is from a newer xrcc; this one reads up to version {VERSION}")
