"""A kind of fragment: its Hartree-Fock orbitals, and how they turn."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from pyscf import gto

from xrcc._base.checks import Floats
from xrcc.models._chemistry.atomic import atomic_functions, cores_first, count_cores
from xrcc.models._chemistry.mean_field import converged, restricted
from xrcc.models._chemistry.molecule import formula
from xrcc.models._paper_recipe.advice import OTHER_BUILDER
from xrcc.models._paper_recipe.integrals import Orbitals
from xrcc.models._paper_recipe.shapes import Shape, frame_along, moved

MAX_DETERMINANTS = 2_000_000  # of a dimer, whose FCI holds 60 such vectors: 1 GB
MAX_ORBITALS = 63  # PySCF keeps a string in the bits of one integer.
# In hartree: the orbital gradient at convergence, and the width of a degenerate level.
_GRADIENT, _DEGENERATE = 1e-8, 1e-9
# A symmetry operation that mixes more than this of the empty orbitals into an occupied one shows a
# partly filled shell. A closed shell leaves only the error of the geometry.
_MIXING = 1e-3


@dataclass(frozen=True, eq=False)
class FragmentKind:
    """The orbitals of a shape in its own frame; `occupied` of the active ones are filled."""

    shape: Shape
    orbitals: Orbitals
    occupied: int

    @property
    def size(self) -> int:
        """The number of active orbitals."""
        return int(self.orbitals.active.shape[1])

    def placed(self, frame: Floats, shift: Floats) -> Orbitals:
        """The orbitals, turned and moved with the nuclei."""
        molecule, frozen, active = self.orbitals
        turn = _turned_basis(molecule, frame)
        positions = self.shape.positions @ frame.T + shift
        return Orbitals(moved(molecule, positions), turn @ frozen, turn @ active)

    def representation(self, operation: Floats) -> Floats:
        """[new, old]: an operation of the point group, on the active orbitals."""
        image = self.placed(operation, np.zeros(3))
        overlap = gto.intor_cross("int1e_ovlp", self.orbitals.molecule, image.molecule)
        return np.asarray(self.orbitals.active.T @ overlap @ image.active)


def hartree_fock(shape: Shape, frozen_core: bool) -> FragmentKind:
    """The kind of an isolated fragment."""
    name = formula(shape.molecule)
    size, occupied = _active_space(shape.molecule, frozen_core)
    solver = converged(restricted(shape.molecule), _GRADIENT, f"try {OTHER_BUILDER}")
    orbitals, energies = solver.mo_coeff, solver.mo_energy
    frozen, filled = shape.molecule.nao - size, shape.molecule.nelectron // 2
    if frozen and not shape.is_atom:  # The cores of an atom are its lowest orbitals.
        atomic = atomic_functions(shape.molecule)
        orbitals[:, :filled], energies[:filled] = cores_first(
            orbitals[:, :filled], energies[:filled], atomic.projection[atomic.core]
        )
    spaces = np.split(np.arange(len(energies)), [frozen, filled])
    core, *active = (canonical(orbitals[:, i], energies[i], _DEGENERATE) for i in spaces)
    kind = FragmentKind(shape, Orbitals(shape.molecule, core, np.hstack(active)), occupied)
    any_turn = frame_along(np.array([0.3, 0.5, 0.8]), np.array([0.9, 0.2, -0.1]))
    for operation in [any_turn] if shape.is_atom else shape.operations():
        if abs(kind.representation(operation)[occupied:, :occupied]).max(initial=0) > _MIXING:
            raise ValueError(
                f"{name} has a partly filled shell; fragments must be closed shells here, but need"
                f" not be in {OTHER_BUILDER}"
            )
    return kind


def check_affordable(molecules: list[gto.Mole], frozen_core: bool) -> None:
    """Refuse one fragment or a dimer whose FCI is out of reach."""
    spaces = [_active_space(molecule, frozen_core) for molecule in molecules]
    orbitals, occupied = map(sum, zip(*spaces, strict=True))
    determinants = math.comb(orbitals, occupied) ** 2
    if determinants > MAX_DETERMINANTS or orbitals > MAX_ORBITALS:
        count = f"{determinants:,}" if determinants < 1e18 else f"10^{math.log10(determinants):.0f}"
        raise ValueError(
            f"the FCI of {' + '.join(map(formula, molecules))} is too large: {2 * occupied} active"
            f" electrons in {orbitals} orbitals make {count} determinants, and the limits are"
            f" {MAX_DETERMINANTS:,} determinants and {MAX_ORBITALS} orbitals;"
            f" use a smaller basis or smaller fragments, or {OTHER_BUILDER}, which needs no FCI"
            " of a dimer"
        )


def canonical(vectors: Floats, values: Floats, tolerance: float) -> Floats:
    """Eigenvectors whose signs, and mixing where `values` agree, do not hang on rounding errors."""
    probe = np.cos(np.arange(1.0, len(vectors) + 1) ** 2)
    levels = np.split(vectors, np.flatnonzero(abs(np.diff(values)) > tolerance) + 1, axis=1)
    fixed = np.hstack([v @ np.linalg.eigh(v.T * probe @ v)[1] for v in levels])
    return np.asarray(fixed * np.where(probe @ fixed < 0, -1, 1))


def _active_space(molecule: gto.Mole, frozen_core: bool) -> tuple[int, int]:
    """The numbers of active orbitals, and of occupied ones among them."""
    frozen = count_cores(molecule) if frozen_core else 0
    occupied = molecule.nelectron // 2
    if frozen >= occupied:  # An ion such as Li+ is all core.
        frozen = 0
    if occupied > molecule.nao:
        raise ValueError(f"the basis of {formula(molecule)} is too small for its electrons")
    return int(molecule.nao - frozen), int(occupied - frozen)


def _turned_basis(molecule: gto.Mole, frame: Floats) -> Floats:
    """[new, old]: each atomic orbital after a turn about its nucleus, in the unturned ones.

    PySCF's `ao_rotation_matrix` takes no reflection, and loses half the digits of a small tilt.
    """
    shells = [
        momentum
        for shell in range(molecule.nbas)
        for momentum in [molecule.bas_angular(shell)] * molecule.bas_nctr(shell)
    ]
    blocks = {}
    for momentum in set(shells):
        axes = np.array(list(itertools.combinations_with_replacement(range(3), momentum)), int)
        points = np.random.default_rng(0).normal(size=(4 * len(axes), 3))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        before, after = (x[:, axes].prod(axis=2) for x in (points, points @ frame))
        if not molecule.cart:
            before, after = before @ gto.cart2sph(momentum), after @ gto.cart2sph(momentum)
        blocks[momentum] = np.linalg.lstsq(before, after, rcond=None)[0]
    return np.asarray(scipy.linalg.block_diag(*[blocks[momentum] for momentum in shells]))
