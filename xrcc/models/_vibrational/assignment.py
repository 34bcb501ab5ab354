"""The number, symmetry and motion of each vibration, and what a Hamiltonian keeps of them."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.molecule import Molecule, internal_space
from xrcc.models._vibrational.monomials import Polynomial
from xrcc.models._vibrational.motions import motions
from xrcc.models._vibrational.point_group import PointGroup, point_groups, shares
from xrcc.models._vibrational.vpt2 import coriolis_shifts, vpt2

NU = "\N{GREEK SMALL LETTER NU}"
# The key of `info` under which the record stands, as JSON.
KEY = "_assignment"

# Without a geometry, modes count as degenerate if their frequencies agree to this share.
_SAME = 2e-5
# With a geometry, a point group is accepted if each mode has this weight in one representation,
# and degenerate partners differ by less than this, in hartree: 10 cm-1.
_PURE, _SPLIT = 0.8, 10 / WAVENUMBERS_PER_HARTREE
# In hartree; 1 cm-1. A larger q_i q_j^2 is no noise, and shows that mode i is totally symmetric.
_ALLOWED = 1 / WAVENUMBERS_PER_HARTREE
# VPT2 holds arrays of the cube of the number of modes: about 300 MB for this many.
_MOST_FOR_VPT2 = 160


class Vibration(NamedTuple):
    """A mode, or several degenerate ones. -1 stands for one that the force field lacks.

    matrices[g] is how operation g of the point group acts on them. It, the symmetry and the motion
    are None without a geometry.
    """

    number: int
    modes: list[int]
    symmetry: str | None = None
    motion: str | None = None
    matrices: Any = None

    @property
    def label(self) -> str:
        return f"{NU}{self.number}"

    def among(self, modes: Sequence[int]) -> "Vibration":
        """The same, where only `modes` are left and count from 0."""
        return self._replace(modes=[modes.index(m) if m in modes else -1 for m in self.modes])


def vibrations(field: Contents) -> tuple[PointGroup | None, list[Vibration]]:
    """The point group, and the vibrations by their conventional numbers."""
    molecule = field.molecule
    if molecule and molecule.is_complete:
        for group in point_groups(molecule):
            if found := _by_symmetry(molecule, group):
                return group, [vibration.among(molecule.kept) for vibration in found]
    return None, _by_frequency(np.array(field.frequencies), field.potential)


def described(field: Contents) -> list[Vibration]:
    """The vibration to which each mode belongs."""
    owners = {m: vibration for vibration in vibrations(field)[1] for m in vibration.modes}
    return [owners[m] for m in range(len(field.names))]


def notes(whole: Contents, used: Contents, harmonic: Sequence[int], listed: int) -> dict[str, str]:
    """The entries of `info` for a Hamiltonian made of `used`, a part of the `whole` force field.

    Numbers and VPT2 are those of the whole, so that they stay when modes or terms are left out.
    The `harmonic` modes of `used` are coupled to none, and the source names `listed` modes.
    """
    group, found = vibrations(whole)
    kept = [whole.names.index(name) for name in used.names]
    partners = [[m for m in vibration.modes if m >= 0] for vibration in found]
    theory = vpt2(whole, partners) if len(whole.names) <= _MOST_FOR_VPT2 else None
    found = [vibration.among(kept) for vibration in found]
    record: dict[str, Any] = {
        "vibrations": [vibration for vibration in found if max(vibration.modes) >= 0],
        "characters": group and {name: _listed(chi) for name, chi in group.characters.items()},
        "infrared": group and group.infrared,
        "vpt2": theory and theory.only(kept),
        "dipole_degree": used.dipole and max(len(m) for c in used.dipole for m in ((), *c)),
    }
    if molecule := whole.molecule:
        listed = internal_space(molecule.masses, molecule.positions).shape[1]
    if theory and len(whole.names) < listed:
        record["vpt2_modes"] = [len(whole.names), listed]
    if whole.rotor and not used.rotor:
        coupled = ~np.isin(range(len(kept)), harmonic)
        pairs = np.outer(coupled, coupled) & ~np.eye(len(kept), dtype=bool)
        shifts = coriolis_shifts(whole).real[np.ix_(kept, kept)] * pairs
        record["unused_coriolis"] = _listed(shifts.sum(axis=1) / 2 * WAVENUMBERS_PER_HARTREE)
    labels = {m: vibration.label for vibration in found for m in vibration.modes}
    info = {
        "point_group": group.name if group else "",
        "labels": ",".join(labels[m] for m in range(len(kept))),
        KEY: json.dumps(record, separators=(",", ":")),
    }
    return {key: note for key, note in info.items() if note}


def degenerate_sets(frequencies: Floats) -> list[list[int]]:
    """The modes of equal frequency, from the highest down."""
    order = np.argsort(-frequencies, kind="stable")
    gaps = -np.diff(frequencies[order]) > _SAME * abs(frequencies[order][1:])
    return [sorted(modes.tolist()) for modes in np.split(order, np.flatnonzero(gaps) + 1)]


def _by_symmetry(molecule: Molecule, group: PointGroup) -> list[Vibration] | None:
    """Herzberg's numbers: by representation, and within one from the highest frequency down."""
    matrices, frequencies = group.matrices(molecule.modes), molecule.frequencies
    sets: list[tuple[str, list[int]]] = []
    for name, weights in shares(group.characters, np.einsum("gii->gi", matrices)).items():
        size = round(group.characters[name][0])
        modes = [m for m in np.argsort(-frequencies).tolist() if weights[m] > _PURE]
        for start in range(0, len(modes) - size + 1, size):
            if np.ptp(frequencies[modes[start : start + size]]) < _SPLIT:
                sets.append((name, sorted(modes[start : start + size])))
    if sum(len(modes) for _, modes in sets) != len(frequencies):
        return None
    if len(frequencies) == 4:  # by custom, the bend of a linear triatomic molecule is the second
        sets.insert(1, sets.pop())
    words = motions(molecule, [modes for _, modes in sets])
    return [
        Vibration(number, modes, name, word, _listed(matrices[:, modes][:, :, modes]))
        for number, ((name, modes), word) in enumerate(zip(sets, words, strict=True), 1)
    ]


def _by_frequency(frequencies: Floats, potential: Polynomial) -> list[Vibration]:
    """As near to convention as the potential tells: totally symmetric first, degenerate last."""
    symmetric = {
        monomial[0] if monomial[1] == monomial[2] else monomial[2]
        for monomial, c in potential.items()
        if len(monomial) == 3 and len(set(monomial)) < 3 and abs(c) > _ALLOWED
    }
    sets = degenerate_sets(frequencies)
    sets.sort(key=lambda modes: (len(modes), len(modes) == 1 and modes[0] not in symmetric))
    if list(map(len, sets)) == [1, 1, 2]:  # a linear triatomic molecule
        sets.insert(1, sets.pop())
    return [Vibration(number, modes) for number, modes in enumerate(sets, 1)]


def _listed(array: Floats) -> Any:
    return (array.round(4) + 0.0).tolist()
