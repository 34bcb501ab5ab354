"""What one solution can give the next, in slightly different integrals."""

import numpy as np
import scipy.linalg
from pyscf import scf

from xrcc._base.checks import Floats
from xrcc.cas._solution import Choice, Solution
from xrcc.cas._strings import Strings
from xrcc.models._active_space.integrals import Integrals
from xrcc.models._active_space.multiplets import rows


def moved(choice: Choice, integrals: Integrals) -> float:
    """The largest change since the choice, in hartree, of (pq|rs) or the reference's Fock matrix.

    h1 alone would not do: when nuclei move, most of its change is screened by the electrons.
    """
    back = np.argsort(choice.states.order)
    density = scipy.linalg.block_diag(*choice.states.reference.densities)[np.ix_(back, back)]
    eri = integrals.eri - choice.integrals.eri
    coulomb, exchange = scf.hf.dot_eri_dm(eri, density, hermi=1)
    fock = integrals.h1 - choice.integrals.h1 + coulomb - exchange / 2
    return float(max(abs(fock).max(), abs(eri).max()))


def carried_amplitudes(old: Solution, new: Choice) -> dict[tuple[int, ...], Floats]:
    """The amplitudes of `old`, projected on the excited states of another choice."""
    maps = [_overlaps(*pair) for pair in zip(old.choice.strings, new.strings, strict=True)]
    carried = {}
    for fragments, amplitudes in old.ground.amplitudes.items():
        for m in fragments:
            amplitudes = np.tensordot(amplitudes, maps[m], (0, 0))
        carried[fragments] = amplitudes
    return carried


def _overlaps(old: Strings, new: Strings) -> Floats:
    """[old, new] of the excited states, with the sign that the reference has taken."""
    overlaps = np.zeros((old.dim, new.dim))
    for sector in old.vectors.keys() & new.vectors.keys():
        block = rows(old.vectors[sector]) @ rows(new.vectors[sector]).T
        overlaps[old.places[sector], new.places[sector]] = block
    return overlaps[1:, 1:] * np.sign(overlaps[0, 0])
