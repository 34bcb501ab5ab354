"""The point group of a molecule, from MolSym, with its axes named by Mulliken's rules."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._vibrational.coriolis import principal_axes
from xrcc.models._vibrational.molecule import Molecule, internal_space

# MolSym's tolerances in bohr. The first suits geometries that were optimized without symmetry;
# the others serve where that sees more than there is, as in a molecule that is almost linear.
_TOLERANCES = (1e-2, 1e-3, 1e-5)
# In bohr: how far an operation may leave an atom from its partner, or one lie off an axis.
_SAME_PLACE = 0.03
# Masses that agree to this share are those of one isotope, printed with other decimals.
_SAME_MASS = 1e-4
# Rotations by multiples of 1/16 of a turn stand for all those of a linear molecule. They tell the
# angular momenta 0 to 7 apart.
_TURNS, _MOMENTA = 16, "ΣΠΔΦΓHIK"


class PointGroup(NamedTuple):
    """operations[g] is a 3 by 3 matrix that takes atom a to the place of atom images[g, a].

    `characters` has one for each operation, by representation in Herzberg's order. A pair of
    complex representations is one real one, E.
    """

    name: str
    operations: Floats
    images: Integers
    characters: dict[str, Floats]

    @property
    def infrared(self) -> list[str]:
        """The representations of x, y and z, to which a dipole can excite."""
        found = shares(self.characters, np.einsum("gii->g", self.operations))
        return [name for name, count in found.items() if np.rint(count)]

    def matrices(self, modes: Floats) -> Floats:
        """[g, i, j]: the overlap of mode i with the image of mode j."""
        pairs = zip(self.operations, self.images, strict=True)
        return np.array(
            [np.tensordot(modes[:, to], (modes @ g.T).transpose(1, 2, 0)) for g, to in pairs]
        )


def shares(characters: dict[str, Floats], overlaps: Floats) -> dict[str, Floats]:
    """The weight of each representation in a function f, from overlaps[g] = <f|g f>."""
    return {name: chi[0] * (chi @ overlaps) / (chi @ chi) for name, chi in characters.items()}


def point_groups(molecule: Molecule) -> list[PointGroup]:
    """The groups that the geometry has within the tolerances, the largest first, and C1."""
    positions, masses = molecule.centred, molecule.masses
    found = [("C1", np.eye(3)[None], {"A": np.ones(1)})]
    if internal_space(masses, positions).shape[1] == positions.size - 5:
        found += _linear(principal_axes(masses, positions)[1])
    else:
        found += _detected(molecule)
    groups = []
    for name, operations, characters in found:
        moved = positions @ operations.transpose(0, 2, 1)
        distances = np.linalg.norm(moved[:, :, None] - positions, axis=3)
        images = distances.argmin(axis=2)
        are_alike = np.allclose(masses[images], masses, _SAME_MASS)
        if are_alike and distances.min(axis=2).max() < _SAME_PLACE:
            ordered = dict(sorted(characters.items(), key=lambda item: _rank(item[0])))
            groups.append(PointGroup(name, operations, images, ordered))
    return sorted(groups, key=lambda group: -len(group.operations))


def _detected(molecule: Molecule) -> Iterator[tuple[str, Floats, dict[str, Floats]]]:
    with np.printoptions():  # importing MolSym changes them
        import molsym

    # MolSym compares masses exactly, and moments of inertia with a tolerance that is a length.
    masses, positions = molecule.masses, molecule.centred
    masses = masses[np.isclose(masses[:, None], masses, _SAME_MASS).argmax(axis=0)] / masses.sum()
    names: set[str] = set()
    # What it finds depends on the order of the atoms, and so do its failures.
    for tolerance, order in itertools.product(_TOLERANCES, (slice(None), slice(None, None, -1))):
        own = molsym.Molecule(molecule.elements[order], positions[order].copy(), masses[order])
        own.tol = tolerance
        try:
            with np.errstate(all="ignore"):
                name, (z, x) = molsym.find_point_group(own)
                axes = molsym.symtext.symtext_helper.rotate_mol_to_symels(own, z, x)[1]
                elements, _, matrices = molsym.symtext.general_irrep_mats.pg_to_symels(name)
        except Exception:  # it raises this bare class
            continue
        if matrices and not name.startswith(("C0", "D0")) and np.isfinite(axes).all():
            left, _, right = np.linalg.svd(axes)
            axes = _mulliken(name, left @ right, molecule)
            standard = np.array([element.rrep for element in elements])
            characters = _real_characters(matrices)
            if name in ("D2", "D2h"):
                characters = {_twofold(key, chi, standard): chi for key, chi in characters.items()}
            yield name, axes @ standard @ axes.T, characters
            if name in names:
                return
            names.add(name)


def _real_characters(matrices: dict[str, Any]) -> dict[str, Floats]:
    characters: dict[str, Floats] = {}
    for symbol, representation in matrices.items():
        name = re.sub(r"\(.\)|_", "", symbol)
        characters[name] = characters.get(name, 0) + np.einsum("gii->g", representation).real
    return characters


def _twofold(name: str, characters: Floats, operations: Floats) -> str:
    """The name in D2 or D2h: B1, B2 and B3 keep their sign in a half turn about z, y and x."""
    halves = (np.diag(np.where(np.arange(3) == axis, 1, -1)) for axis in (2, 1, 0))
    signs = [characters[abs(operations - half).sum(axis=(1, 2)).argmin()] for half in halves]
    return ("A" if min(signs) > 0 else f"B{np.argmax(signs) + 1}") + name.lstrip("AB123")


def _mulliken(name: str, axes: Floats, molecule: Molecule) -> Floats:
    """The columns x, y and z, where the group leaves a choice that exchanges B1, B2 and B3."""
    from scipy.spatial.transform import Rotation

    positions = molecule.centred

    def on(frame: Floats, *across: int) -> int:
        return int((abs(positions @ frame[:, across]).max(axis=1) < _SAME_PLACE).sum())

    def length(frame: Floats) -> float:
        return float(molecule.masses @ (positions @ frame) ** 2 @ [-1, 0, 1])

    if name in ("C2v", "D2", "D2h"):
        # The plane yz holds the most atoms, and then z; x has the largest moment, z the least.
        orders = itertools.permutations(range(3)) if name[0] == "D" else [(0, 1, 2), (1, 0, 2)]
        frames = [axes[:, order] for order in orders]
        return max(frames, key=lambda frame: (on(frame, 0), on(frame, 0, 1), length(frame)))
    if match := re.fullmatch("C([468])v|D([468])h?", name):
        # The axes C2' and the planes sigma_v, of which x and xz are one, pass through most atoms.
        turn = Rotation.from_euler("z", np.pi / int(match[1] or match[2])).as_matrix()
        return max(axes, axes @ turn, key=lambda frame: (on(frame, 1, 2), on(frame, 1)))
    return axes


def _linear(axes: Floats) -> list[tuple[str, Floats, dict[str, Floats]]]:
    """The two groups of a molecule along axes[:, 0], for which MolSym lists no operations."""
    from scipy.spatial.transform import Rotation

    angles = 2 * np.pi * np.arange(_TURNS) / _TURNS
    rotations = Rotation.from_rotvec(np.outer(angles, axes[:, 0])).as_matrix()
    mirror = np.eye(3) - 2 * np.outer(axes[:, 1], axes[:, 1])
    operations = np.concatenate([rotations, rotations @ mirror])
    polar = {"Σ+": np.ones(2 * _TURNS), "Σ-": np.repeat([1.0, -1.0], _TURNS)}
    for momentum, letter in enumerate(_MOMENTA[1:], 1):
        polar[letter] = np.append(2 * np.cos(momentum * angles), np.zeros(_TURNS))
    centric = {
        name[0] + parity + name[1:]: np.append(chi, sign * chi)
        for name, chi in polar.items()
        for parity, sign in (("g", 1), ("u", -1))
    }
    return [("C∞v", operations, polar), ("D∞h", np.concatenate([operations, -operations]), centric)]


def _rank(name: str) -> tuple[int, bool, str]:
    """Herzberg's order: A1g, A1u, A2g, ..., B1g, ..., E, T, and Σg+, Σu+, Πg, ..."""
    letters = _MOMENTA if name[0] in "ΣΠΔΦΓIK" else "ABETGH"
    return letters.index(name[0]), name.endswith("-"), name
