"""A kind of fragment: its Hartree-Fock orbitals, and how they turn."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from pyscf import gto, scf

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc.models._paper_recipe.advice import OTHER_BUILDER
from xrcc.models._paper_recipe.geometry import formula
from xrcc.models._paper_recipe.integrals import DEPENDENT, Orbitals
from xrcc.models._paper_recipe.shapes import Shape, frame_along, moved

MAX_DETERMINANTS = 2_000_000
MAX_ORBITALS = 63  # PySCF keeps a string in the bits of one integer.

_NOBLE_CORES = (0, 2, 10, 18, 36, 54, 86)
# All-electron bases reach over 0.9 of a bare nucleus's 1s energy, and valence bases far less.
_CORE_SHARE = 0.8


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
    if np.linalg.eigvalsh(shape.molecule.intor("int1e_ovlp"))[0] < DEPENDENT:
        raise ValueError(f"the basis of {name} is linearly dependent")
    _check_cores(shape.molecule)
    solver = scf.RHF(shape.molecule)
    solver.run(conv_tol=1e-12, conv_tol_grad=1e-8, max_cycle=200, chkfile=None)
    if not solver.converged:
        raise ConvergenceError(f"the Hartree-Fock orbitals of {name} did not converge")
    size, occupied = _active_space(shape.molecule, frozen_core)
    frozen = shape.molecule.nao - size
    # PySCF drops the combinations of basis functions whose overlap eigenvalue is under 1e-6, so
    # there may be fewer orbitals than functions.
    spaces = np.split(np.arange(len(solver.mo_energy)), [frozen, frozen + occupied])
    core, *active = (canonical(solver.mo_coeff[:, i], solver.mo_energy[i], 1e-9) for i in spaces)
    kind = FragmentKind(shape, Orbitals(shape.molecule, core, np.hstack(active)), occupied)
    # A partly filled shell shows as occupied orbitals with less symmetry than the nuclei.
    any_turn = frame_along(np.array([0.3, 0.5, 0.8]), np.array([0.9, 0.2, -0.1]))
    for operation in [any_turn] if shape.is_atom else shape.operations():
        if abs(kind.representation(operation)[occupied:, :occupied]).max(initial=0) > 1e-3:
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


def _check_cores(molecule: gto.Mole) -> None:
    """Refuse a valence basis without its core potential, which PySCF would use as it stands."""
    overlap, kinetic = molecule.intor("int1e_ovlp"), molecule.intor("int1e_kin")
    for atom, nucleus in enumerate(molecule.atom_charges()):
        if nucleus <= 2 or molecule.atom_nelec_core(atom):
            continue
        with molecule.with_rinv_at_nucleus(atom):
            bare = kinetic - nucleus * molecule.intor("int1e_rinv")
        if scipy.linalg.eigvalsh(bare, overlap)[0] > -_CORE_SHARE * nucleus**2 / 2:
            raise ValueError(
                f"the basis has no functions for the core of {molecule.atom_pure_symbol(atom)}, as"
                " if it were made for an effective core potential; choose an all-electron basis,"
                " or give xrcc.models.molecules PySCF molecules with their `ecp`"
            )


def _active_space(molecule: gto.Mole, frozen_core: bool) -> tuple[int, int]:
    """The numbers of active orbitals, and of occupied ones among them."""
    frozen = 0
    for atom, nucleus in enumerate(molecule.atom_charges() if frozen_core else []):
        replaced = molecule.atom_nelec_core(atom)
        core = max((core for core in _NOBLE_CORES if core < nucleus + replaced), default=0)
        frozen += max(core - replaced, 0) // 2
    occupied = molecule.nelectron // 2
    if frozen >= occupied:  # An ion such as Li+ is all core.
        frozen = 0
    if occupied > molecule.nao:
        raise ValueError(f"the basis of {formula(molecule)} is too small for its electrons")
    return int(molecule.nao - frozen), int(occupied - frozen)


def _turned_basis(molecule: gto.Mole, frame: Floats) -> Floats:
    """[new, old]: each atomic orbital after a turn about its nucleus, in the unturned ones."""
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
