"""A Hamiltonian whose blocks stay in their file until somebody needs them all."""

import contextlib
import os
from collections.abc import Iterator
from functools import cached_property

import h5py
import numpy as np

from xrcc._blocks import SharedBlock
from xrcc._files import container, terms
from xrcc._files.atomic import FilePath
from xrcc._hamiltonian import Hamiltonian
from xrcc._shares import Share


class StoredHamiltonian(Hamiltonian):
    """Behaves as the whole Hamiltonian; `part` reads no more than one rank's share."""

    def __init__(self, path: FilePath, rest: Hamiltonian) -> None:
        vars(self).update({name: value for name, value in vars(rest).items() if name != "_blocks"})
        self._path = os.path.abspath(path)
        self._identity = _identity(self._path)
        with self.file() as root:
            self._rank = int(terms.read_counts(root)[0].max(initial=rest.rank))

    @cached_property
    def _blocks(self) -> list[SharedBlock]:  # type: ignore[override]
        return self.part(Share())._blocks

    @property
    def is_read(self) -> bool:
        """Whether the blocks are in memory, where they may have been added to."""
        return "_blocks" in vars(self)

    @property
    def rank(self) -> int:
        return super().rank if self.is_read else self._rank

    def part(self, share: Share) -> Hamiltonian:
        """One share of the terms."""
        part = Hamiltonian(self.dims)
        with self.file() as root:
            part._blocks = terms.read_blocks(root, np.array(self.dims), share)
        part._products = share.products(self._products)
        return part

    @contextlib.contextmanager
    def file(self) -> Iterator[h5py.Group]:
        """The root of the file, if that is still the same one."""
        if _identity(self._path) != self._identity:
            raise ValueError(f"{self._path} has changed since its Hamiltonian was solved")
        with container.reading(self._path, "hamiltonian") as root:
            yield root


def _identity(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns
