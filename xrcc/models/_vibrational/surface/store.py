"""Finished calculations, one small file each, so that a killed run loses only those under way.

A file is named for a hash of all that its result depends on. A run with other settings thus never
reads a wrong one, and any number of processes can write at once.
"""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from xrcc._base.atomic import check_writable, write_file
from xrcc._base.checks import Floats

FORMAT, VERSION = "xrcc-point", 1

Calculation = Callable[[Floats], dict[str, Any]]


class Method(Protocol):
    """What gives the energy of a molecule: a `Theory` of PySCF's, or ASE's `Calculator`."""

    elements: tuple[str, ...]
    charge: int
    name: str
    has_hessian: bool
    has_dipole: bool
    # Whether other processes may run copies of it.
    can_be_copied: bool
    # What to tell a user whose gradients are not smooth.
    remedy: str
    # All that its results depend on, beside the positions; `check` completes it.
    identity: dict[str, Any]

    def check(self, positions: Floats) -> None: ...
    def gradient(self, positions: Floats) -> dict[str, Any]: ...
    def gradient_and_dipole(self, positions: Floats) -> dict[str, Any]: ...
    def hessian(self, positions: Floats) -> dict[str, Any]: ...


class Store:
    """The calculations of one theory. Without a folder, nothing is kept."""

    def __init__(self, theory: Method, folder: str | os.PathLike[str] | None) -> None:
        self.theory = theory
        self._folder = None if folder is None else Path(folder).absolute()

    @staticmethod
    def check(folder: str | os.PathLike[str] | None) -> None:
        """Make the folder, and refuse one that cannot be written to."""
        if folder is not None:
            Path(folder).mkdir(exist_ok=True)
            check_writable(Path(folder) / "probe")

    def result(self, calculation: Calculation, positions: Floats) -> dict[str, Floats]:
        """calculation(positions), from its file if that is there and whole."""
        # Rounded, so that the last bits of another run's geometry do not change the name.
        positions = positions.round(10) + 0.0
        inputs = self.theory.identity | {
            "calculation": calculation.__name__,
            "positions": positions.tolist(),
        }
        path = self._folder and self._folder / f"{_hash(inputs)}.json"
        values = _load(path) if path else None
        if values is None:
            computed = calculation(positions)
            values = {name: np.asarray(value).tolist() for name, value in computed.items()}
            if path:
                head = {"format": FORMAT, "version": VERSION, "inputs": inputs}
                content = head | {"results": values, "checksum": _hash(values)}
                write_file(path, json.dumps(content).encode())
        return {name: np.array(value) for name, value in values.items()}


def _hash(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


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
