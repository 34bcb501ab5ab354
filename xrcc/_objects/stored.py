"""A Hamiltonian whose blocks stay in their file until somebody needs them all."""

from dataclasses import replace

from xrcc._data.terms import Terms
from xrcc._files import HamiltonianFile
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._parallel.shares import Share


class StoredHamiltonian(Hamiltonian):
    """Behaves as the whole Hamiltonian; a rank that solves it reads only its own share."""

    _file: HamiltonianFile | None = None

    @classmethod
    def open(cls, file: HamiltonianFile) -> "StoredHamiltonian":
        new = cls._from_record(file.rest)
        new._file = file
        return new

    @property
    def rank(self) -> int:
        return file.rank if (file := self._blocks_file) else super().rank

    @property
    def _blocks_file(self) -> HamiltonianFile | None:
        return None if self._added else self._file

    @property
    def _terms(self) -> Terms:
        if self._file is not None:
            blocks = self._file.read(Share()).blocks
            self._frozen, self._file = replace(self._frozen, blocks=blocks), None
        return super()._terms
