"""What one solution can give the next, in slightly different integrals."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from pyscf import scf

from xrcc._base.checks import Floats
from xrcc.cas._solution import Choice, Solution, quiet
from xrcc.cas._strings import Strings
from xrcc.models._active_space.build import States, choose_states
from xrcc.models._active_space.determinants import Sector
from xrcc.models._active_space.integrals import Integrals
from xrcc.models._active_space.multiplets import rows
from xrcc.models._active_space.recipe import Recipe

# After a change of the integrals by more than this, in hartree, the orbitals are other ones, and an
# earlier solution is a worse start than none.
_UNRELATED = 0.1
# With every state kept only the reference ages, and singles make up for a change up to this.
_SAME_REFERENCE = 1e-3


class Restart(NamedTuple):
    """The `states` of `choice` in integrals that are `change` from those of the last choice."""

    choice: Choice
    states: States
    guess: Any
    change: float


def restart(
    last: Solution | None,
    integrals: Integrals,
    members: list[list[int]],
    sectors: list[Sector] | None,
    recipe: Recipe,
    fixed: bool,
) -> Restart:
    """The last states if they are `fixed` or still good, or else new ones; and first amplitudes."""
    change, start = math.inf, None
    if last is not None and _is_like(last.choice, integrals, members, sectors):
        change = _moved(last.choice, integrals)
        # A change of d hartree gives a state that was left out a probability of about d^2.
        is_good = change <= (math.sqrt(recipe.threshold) or _SAME_REFERENCE)
        if (fixed or is_good) and last.choice.states.recipe == recipe:
            states = last.choice.states.with_integrals(integrals)
            return Restart(last.choice, states, last.result, change)
        start = last.choice.states if change < _UNRELATED else None
    choice = Choice(choose_states(integrals, members, sectors, recipe, quiet, start), integrals)
    guess = _carried_amplitudes(last, choice) if last and start else None
    return Restart(choice, choice.states, guess, change)


def _is_like(choice: Choice, integrals: Integrals, members: list[list[int]], sectors: Any) -> bool:
    """Whether states were chosen for the same fragments and electrons."""
    reference, order = choice.states.reference, choice.states.order
    return (
        choice.integrals.electrons == integrals.electrons
        and [order[part] for part in reference.ranges] == members
        and (not sectors or list(reference.sectors) == sectors)
    )


def _moved(choice: Choice, integrals: Integrals) -> float:
    """The largest change since the choice, in hartree, of (pq|rs) or the reference's Fock matrix.

    h1 alone would not do: when nuclei move, most of its change is screened by the electrons.
    """
    back = np.argsort(choice.states.order)
    density = scipy.linalg.block_diag(*choice.states.reference.densities)[np.ix_(back, back)]
    eri = integrals.eri - choice.integrals.eri
    coulomb, exchange = scf.hf.dot_eri_dm(eri, density, hermi=1)
    fock = integrals.h1 - choice.integrals.h1 + coulomb - exchange / 2
    return float(max(abs(fock).max(), abs(eri).max()))


def _carried_amplitudes(old: Solution, new: Choice) -> dict[tuple[int, ...], Floats]:
    """The amplitudes of `old`, projected on the excited states of another choice."""
    maps = [_overlaps(*pair) for pair in zip(old.choice.strings, new.strings, strict=True)]
    carried = {}
    for fragments, amplitudes in old.result.amplitudes.items():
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
