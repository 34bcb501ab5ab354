"""A fragment during the choice of its states."""

from typing import NamedTuple

from xrcc._base.checks import Floats
from xrcc.models._active_space.determinants import Change, Sector, changed
from xrcc.models._active_space.multiplets import Basis, rows
from xrcc.models._active_space.operators import Elements


class Side(NamedTuple):
    """The states known so far, and the matrices from them to the candidates.

    The reference is the first known state of `sector`.
    """

    sector: Sector
    known: Basis
    candidates: Basis
    overlaps: dict[Sector, Floats]
    elements: Elements

    def basis(self, wide: bool) -> Basis:
        """The candidates if `wide`, and otherwise the known states."""
        return self.candidates if wide else self.known

    def matrices(self, change: Change, sector: Sector, wide: bool) -> Floats | None:
        """[operator, state of basis(wide), known state of `sector`], unless there is none."""
        block, target = self.elements[change].get(sector), changed(sector, change)
        if block is None or wide:
            return block
        return self.overlaps[target].T @ block if target in self.overlaps else None


def overlaps(bras: Basis, kets: Basis) -> dict[Sector, Floats]:
    """[bra, ket] in each sector of the kets."""
    return {s: rows(bras.vectors[s]) @ rows(vectors).T for s, vectors in kets.vectors.items()}
