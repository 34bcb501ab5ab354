"""The choice of every kind's states at one geometry, remembered for the rest of a scan."""

import itertools
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._parallel.workers import Workers
from xrcc.models._chemistry.molecule import formula
from xrcc.models._paper_recipe.arrangement import Arrangement, Pair, common_flips, seen_from
from xrcc.models._paper_recipe.densities import dimer_densities, isolated_density
from xrcc.models._paper_recipe.geometry import Fragment
from xrcc.models._paper_recipe.kinds import check_affordable, hartree_fock
from xrcc.models._paper_recipe.products import Sectors
from xrcc.models._paper_recipe.states import FragmentStates, select_states

# Geometries whose states are kept for later builds; a scan needs one for each system in it.
_REMEMBERED = 8
# An atom's states serve neighbours within this angle, in degrees, of one they were chosen for.
_SERVED = 20


class Selection(NamedTuple):
    """The states of each kind, the pairs that they come from, and the FCI energies of these.

    `isolated` has the FCI energy of each kind. `truncated` has that of each contact, by its
    number, in the states kept; the first build fills it in for the rest of a scan.
    """

    states: list[FragmentStates]
    contacts: list[Pair]
    energies: list[float]
    isolated: list[float]
    truncated: dict[int, float | None]


_recent: dict[str, Selection] = {}


def select(
    fragments: Sequence[Fragment], threshold: float, frozen_core: bool, workers: Workers
) -> Selection:
    """The states that the neighbours in this geometry call for."""
    for molecule in {id(f.molecule): f.molecule for f in fragments}.values():
        check_affordable([molecule], frozen_core)
    arrangement = Arrangement(fragments)
    shapes = arrangement.shapes
    for a, b in itertools.combinations_with_replacement(range(len(shapes)), 2):
        if a != b or arrangement.kinds.count(a) > 1:
            check_affordable([shapes[a].molecule, shapes[b].molecule], frozen_core)
    contacts = arrangement.contacts()
    described = [(shape.species, shape.positions.tolist()) for shape in shapes]
    placed = [(pair.kinds, pair.frame.tolist(), pair.shift.tolist()) for pair in contacts]
    key = repr((described, placed, threshold, frozen_core))
    # Ranks may remember different things, and must all have the very same states.
    selection = workers.gathered(lambda: _recent.pop(key, None))[0]
    if selection is None:
        selection = _select(arrangement, contacts, threshold, frozen_core, workers)
    _recent[key] = selection
    for old in list(_recent)[:-_REMEMBERED]:
        _recent.pop(old, None)
    return selection


def warn_of_new_directions(selection: Selection, arrangement: Arrangement) -> None:
    """Warn if reused states of an atom were not chosen for where its neighbours now are."""
    contacts = arrangement.contacts()
    for kind, shape in enumerate(arrangement.shapes):
        now, then = _directions(kind, contacts), _directions(kind, selection.contacts)
        cosine = abs(now @ then.T).max(axis=1, initial=0).min(initial=1)
        if shape.is_atom and (angle := np.degrees(np.arccos(cosine))) > _SERVED:
            warnings.warn(
                f"a neighbour of {formula(shape.molecule)} lies {angle:.0f} degrees from any that"
                " its states were chosen for, so part of their attraction is missed;"
                " choose the states at a geometry of this shape",
                RuntimeWarning,
                stacklevel=4,
            )


def _directions(kind: int, contacts: Sequence[Pair]) -> Floats:
    shifts = np.reshape([pair.shift for pair in seen_from(kind, contacts)], (-1, 3))
    return np.asarray(shifts / np.maximum(np.linalg.norm(shifts, axis=1, keepdims=True), 1e-30))


def _select(
    arrangement: Arrangement,
    contacts: list[Pair],
    threshold: float,
    frozen_core: bool,
    workers: Workers,
) -> Selection:
    kinds = workers.map("orbitals", hartree_fock, [(s, frozen_core) for s in arrangement.shapes])
    dimers = [(kinds[pair.kinds[0]], kinds[pair.kinds[1]], pair) for pair in contacts]
    beside: list[dict[int, list[Sectors]]] = [{} for _ in kinds]
    solved = workers.map("dimer FCI", dimer_densities, dimers)
    for pair, (_, *sides) in zip(contacts, solved, strict=True):
        for own, other, density in zip(pair.kinds, pair.kinds[::-1], sides, strict=True):
            beside[own].setdefault(other, []).append(density)
    alone = workers.map("FCI", isolated_density, [(kind,) for kind in kinds])
    if not contacts:
        beside[0][0] = [alone[0][1]]
    jobs = [
        (kind, list(beside[k].values()), common_flips(k, arrangement.shapes, contacts), threshold)
        for k, kind in enumerate(kinds)
    ]
    states = workers.map("states", select_states, jobs, blas=True)
    energies = [energy for energy, _, _ in solved]
    return Selection(states, contacts, energies, [energy for energy, _ in alone], {})
