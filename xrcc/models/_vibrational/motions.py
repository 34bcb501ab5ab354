"""A word for what each normal mode moves, such as "O-H stretch".

An internal coordinate s yields to a force by the sum over modes of (ds/dQ)^2 / omega^2. The share
of one mode in that sum is its weight in s (the local modes of Konkoli and Cremer). A mode is named
for the kind of coordinate in which it weighs most.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import ANGSTROMS_PER_BOHR, WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.molecule import Molecule

# In angstrom: atoms are bonded up to this far beyond the sum of their covalent radii, for which
# the second number stands in where an element has none.
_SLACK, _RADIUS = 0.4, 1.5
# An angle is straight if its two unit vectors add up to less than this: above 171 degrees.
_STRAIGHT = 0.15
# Three bonds lie in a plane if their unit vectors span less than this volume; ammonia's span 0.8.
_FLAT = 0.3
# A second kind of coordinate is named too if it has this share of the first one's weight.
_SECOND = 0.7
# A stretch that is first in no mode is named in all that have this share of its largest weight.
_SPREAD = 0.5
# In hartree; 300 cm-1. Softer modes count as this stiff, or a nearly free rotor would take over
# every coordinate that it touches.
_SOFT = 300 / WAVENUMBERS_PER_HARTREE
# The step of a central difference along a mass-weighted mode, in bohr times the root of a dalton.
_STEP = 1e-4
# A motion that changes the internal coordinates by less than this, for a unit step, changes none.
_UNCHANGED = 1e-3
# A mode is named for coordinates if more than this share of it changes some.
_MOSTLY = 0.5


def motions(molecule: Molecule, sets: Sequence[Sequence[int]]) -> list[str]:
    """One description for each set of degenerate modes."""
    from scipy.sparse.csgraph import connected_components

    bonded = _bonds(molecule)
    step = _STEP * molecule.modes / np.sqrt(molecule.masses)[:, None]
    geometries = molecule.positions + np.array([step, -step])
    weights: dict[str, Floats] = defaultdict(lambda: np.zeros(len(step)))
    rows = [np.zeros((1, len(step)))]
    for kind, change in _coordinates(molecule, bonded, geometries):
        slopes = change.reshape(len(step), -1).T / (2 * _STEP)
        yielding = ((slopes / abs(molecule.frequencies).clip(_SOFT)) ** 2).sum(axis=0)
        # A straight angle bends in two directions, and so counts as two coordinates.
        weights[kind] += min(len(slopes), 2) * yielding / max(yielding.sum(), 1e-300)
        rows.append(slopes)
    # No coordinate changes where whole molecules move, or groups turn about a straight chain.
    _, sizes, directions = np.linalg.svd(np.vstack(rows), full_matrices=False)
    covered = (directions[sizes > _UNCHANGED] ** 2).sum(axis=0)
    rest = "torsion" if connected_components(bonded)[0] == 1 else "intermolecular"
    table = {
        kind: np.array([w[list(modes)].sum() for modes in sets]) for kind, w in weights.items()
    }
    named = []
    for n in range(len(sets)):
        ranked = sorted(((w[n], kind) for kind, w in table.items()), reverse=True)
        named.append([kind for weight, kind in ranked[:2] if weight > _SECOND * ranked[0][0]])
    for kind, w in table.items():
        if kind.endswith("stretch") and not any(kind in kinds for kinds in named):
            for n in np.flatnonzero(w > _SPREAD * w.max()).tolist():
                named[n].append(kind)
    return [
        " + ".join(kinds) if covered[list(modes)].mean() > _MOSTLY else rest
        for modes, kinds in zip(sets, named, strict=True)
    ]


def _bonds(molecule: Molecule) -> np.ndarray:
    import periodictable

    radii = {element.symbol: element.covalent_radius for element in periodictable.elements}
    reach = np.array([radii.get(symbol) or _RADIUS for symbol in molecule.elements])
    lengths = np.linalg.norm(molecule.positions[:, None] - molecule.positions, axis=2)
    return (lengths > 0) & (lengths * ANGSTROMS_PER_BOHR < reach[:, None] + reach + _SLACK)


def _coordinates(
    molecule: Molecule, bonded: np.ndarray, geometries: Floats
) -> Iterator[tuple[str, Floats]]:
    """The kind of each internal coordinate, and its change from geometries[1] to geometries[0]."""
    symbols = [
        "HHDT"[min(round(mass), 3)] if symbol == "H" else symbol
        for symbol, mass in zip(molecule.elements, molecule.masses, strict=True)
    ]
    neighbours = [np.flatnonzero(row).tolist() for row in bonded]

    def bond(a: int, b: int) -> Floats:
        vector = geometries[:, :, b] - geometries[:, :, a]
        return vector / np.linalg.norm(vector, axis=-1, keepdims=True)

    def is_straight(a: int, centre: int, b: int) -> bool:
        return bool(np.linalg.norm((bond(centre, a) + bond(centre, b))[0, 0]) < _STRAIGHT)

    def ordered(*atoms: int) -> list[str]:
        """Carbon first and hydrogen last, as chemists write them."""
        return sorted(
            (symbols[a] for a in atoms), key=lambda s: (s in "HDT", s != "C", s == "O", s)
        )

    for a, b in np.argwhere(np.triu(bonded)).tolist():
        name = "-".join(ordered(a, b))
        lengths = np.linalg.norm(geometries[:, :, a] - geometries[:, :, b], axis=-1)
        yield f"{name} stretch", lengths[0] - lengths[1]
        turns = [
            _dihedral(bond(a, i), bond(a, b), bond(b, j))
            for i, j in itertools.product(neighbours[a], neighbours[b])
            if len({i, a, b, j}) == 4 and not is_straight(i, a, b) and not is_straight(a, b, j)
        ]
        if turns:
            yield f"{name} torsion", np.mean([np.angle(z[0] / z[1]) for z in turns], axis=0)
    for centre, others in enumerate(neighbours):
        for a, b in itertools.combinations(others, 2):
            u, v = bond(centre, a), bond(centre, b)
            angle = u + v if is_straight(a, centre, b) else (u * v).sum(axis=-1)
            yield f"-{symbols[centre]}-".join(ordered(a, b)) + " bend", angle[0] - angle[1]
        if len(others) == 3:
            volume = np.linalg.det(np.stack([bond(centre, a) for a in others], axis=-1))
            if abs(volume[0, 0]) < _FLAT:
                yield f"out-of-plane bend at {symbols[centre]}", volume[0] - volume[1]


def _dihedral(first: Floats, axis: Floats, last: Floats) -> np.ndarray:
    """A complex number whose phase is the angle between two bonds, seen along a third."""
    u, v = np.cross(axis, first), np.cross(axis, last)
    return (u * v).sum(axis=-1) + 1j * (np.cross(u, v) * axis).sum(axis=-1)
