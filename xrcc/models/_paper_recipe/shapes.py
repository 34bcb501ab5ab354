"""Rigid fragments up to position and orientation: which are copies, and how each is turned.

A frame is an orthogonal matrix whose columns are a fragment's axes; it may be a reflection.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pyscf import gto
from scipy.spatial.transform import Rotation

from xrcc._base.checks import Floats
from xrcc.models._chemistry.molecule import nuclear_exponent
from xrcc.models._paper_recipe.geometry import Fragment

# Positions that differ by less, in bohr, are the same: files carry six decimals of an angstrom.
TOLERANCE = 1e-5
# An average over so many turns about a linear molecule is one over all, for angular momenta to 7.
_TURNS = 16

# A change of sign of some of the three axes: one of the operations of D2h.
Flip = tuple[int, ...]
FLIPS: list[Flip] = list(itertools.product((1, -1), repeat=3))[1:]


@dataclass(frozen=True, eq=False)
class Shape:
    """A fragment about its centre, along its principal axes; if it is linear, along z.

    `species` tells, for each atom, all that distinguishes it from another.
    """

    molecule: gto.Mole
    species: tuple[str, ...]

    @classmethod
    def of(cls, fragment: Fragment) -> "Shape":
        """The shape of a fragment."""
        centred = fragment.positions - fragment.positions.mean(axis=0)
        positions = centred @ np.linalg.eigh(centred.T @ centred)[1]
        positions[:, abs(positions).max(axis=0) < TOLERANCE] = 0
        molecule = fragment.molecule.copy()
        molecule.verbose, molecule.output, molecule.symmetry = 0, None, False
        return cls(moved(molecule, positions), _species(molecule))

    @property
    def positions(self) -> Floats:
        """[atom, axis]."""
        return np.asarray(self.molecule.atom_coords())

    @property
    def is_atom(self) -> bool:
        """Whether there is one nucleus only."""
        return len(self.species) == 1

    @property
    def is_linear(self) -> bool:
        """Whether all nuclei lie on the z axis."""
        return not self.positions[:, :2].any()

    def frame(self, fragment: Fragment, axes: Floats) -> Floats | None:
        """A frame that turns this shape into the fragment, if it is a copy.

        What the nuclei leave open follows `axes`, so that the system's mirrors stay mirrors.
        """
        species = _species(fragment.molecule)
        if sorted(species) != sorted(self.species):
            return None
        centred = fragment.positions - fragment.positions.mean(axis=0)
        return next(self._frames(species, centred, axes), None)

    def flips(self) -> list[Flip]:
        """The flips that carry the nuclei into themselves."""
        return [flip for flip in FLIPS if self._fits(np.diag(flip), self.species, self.positions)]

    def operations(self) -> list[Floats]:
        """The point group, under which the states are made closed so that any frame will do.

        It is every frame that turns the shape into itself, so it agrees exactly with the search for
        copies, as a library's would not. An atom has inversion alone: all atoms share one frame,
        and keep only the states that point at their neighbours.
        """
        if self.is_atom:
            return [np.eye(3), -np.eye(3)]
        frames = list(self._frames(self.species, self.positions, np.eye(3)))
        if not self.is_linear:
            return frames
        angles = 2 * np.pi * np.arange(_TURNS) / _TURNS
        turns = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()
        return [frame @ turn * [1, y, 1] for frame in frames for turn in turns for y in (1, -1)]

    def _frames(self, species: tuple[str, ...], centred: Floats, axes: Floats) -> Iterator[Floats]:
        if self.is_atom:
            yield axes
            return
        own = self.positions
        first = int(np.linalg.norm(own, axis=1).argmax())
        second = int(np.linalg.norm(np.cross(own, own[first]), axis=1).argmax())
        radii = np.linalg.norm(centred, axis=1)

        def images(atom: int) -> Iterator[Floats]:
            alike = abs(radii - np.linalg.norm(own[atom])) < 2 * TOLERANCE
            return (centred[i] for i in np.flatnonzero(alike) if species[i] == self.species[atom])

        candidates = []
        for image in images(first):
            if self.is_linear:
                candidates.append(frame_along(image * own[first, 2], _across(image, axes)))
                continue
            inverse = frame_along(own[first], own[second]).T
            for other in images(second):
                if np.linalg.norm(np.cross(image, other)) > TOLERANCE**2:
                    frame = frame_along(image, other)
                    candidates += [frame @ inverse, frame * [1, -1, 1] @ inverse]
        yield from (frame for frame in candidates if self._fits(frame, species, centred))

    def _fits(self, frame: Floats, species: tuple[str, ...], centred: Floats) -> bool:
        misses = np.linalg.norm((self.positions @ frame.T)[:, None] - centred, axis=2)
        alike = np.array([[a == b for b in species] for a in self.species])
        return bool((alike & (misses < TOLERANCE)).any(axis=1).all())


def moved(molecule: gto.Mole, positions: Floats) -> gto.Mole:
    """A copy with its nuclei at `positions`."""
    copy = molecule.copy()
    copy.unit = "Bohr"
    return copy.set_geom_(np.array(positions), symmetry=False)


def frame_along(z: Floats, toward_x: Floats) -> Floats:
    """The frame with this z axis, and `toward_x` in its xz plane."""
    z = z / np.linalg.norm(z)
    y = np.cross(z, toward_x)
    y -= z * (y @ z)
    y /= np.linalg.norm(y)
    return np.column_stack([np.cross(y, z), y, z])


def _across(direction: Floats, axes: Floats) -> Floats:
    """The axis most nearly perpendicular to `direction`; in a tie y, the normal of a plane."""
    cosines = abs(direction @ axes) / np.linalg.norm(direction)
    return axes[:, int(np.argmin(cosines + [1e-4, 0, 2e-4]))]  # noqa: RUF005


def _species(molecule: gto.Mole) -> tuple[str, ...]:
    described = []
    for atom, nucleus in enumerate(molecule.atom_charges().tolist()):
        shells = [
            (
                molecule.bas_angular(i),
                molecule.bas_exp(i).tolist(),
                molecule.bas_ctr_coeff(i).tolist(),
            )
            for i in molecule.atom_shell_ids(atom)
        ]
        element = molecule.atom_pure_symbol(atom)
        potential = molecule._ecp.get(molecule.atom_symbol(atom), molecule._ecp.get(element))
        own = element, nucleus, nuclear_exponent(molecule, atom), shells, potential
        described.append(repr((*own, molecule.charge, molecule.cart)))
    return tuple(described)
