"""The blocks of the XR2' Hamiltonian: a fragment alone, and the coupling of a pair."""

import functools
from collections.abc import Iterable

import numpy as np
from pyscf import gto, scf

from xrcc._base.checks import Floats, Integers
from xrcc.models._chemistry.mean_field import DEPENDENT
from xrcc.models._paper_recipe.advice import OTHER_BUILDER
from xrcc.models._paper_recipe.arrangement import Pair
from xrcc.models._paper_recipe.integrals import Integrals, Orbitals, active_integrals
from xrcc.models._paper_recipe.products import VACUUM, product_matrices
from xrcc.models._paper_recipe.states import FragmentStates
from xrcc.models._paper_recipe.strings import split


class Monomer:
    """A kind with its states, and what all of its pairs need of it."""

    def __init__(self, states: FragmentStates) -> None:
        self.states, self.kind = states, states.kind
        integrals = active_integrals(self.kind.orbitals)
        self.constant = integrals.constant
        self.active = np.zeros((len(states),) * 2)
        for [(sector, _)], _, matrix in product_matrices(integrals, states.sectors, VACUUM):
            self.active[np.ix_(states.numbers(sector), states.numbers(sector))] = matrix
        clear_forbidden(self.active, [*states.parities.values(), states.spin_parity])
        self.charges = states.charges + self.kind.shape.molecule.charge
        self._densities = _transition_densities(states)

    def densities(self, orbitals: Orbitals) -> Floats:
        """[i, j, p, q]: transition densities over the atomic orbitals, with the frozen core."""
        _, frozen, active = orbitals
        core = np.multiply.outer(np.eye(len(self.states)), 2 * frozen @ frozen.T)
        return active @ self._densities @ active.T + core

    @property
    def block(self) -> Floats:
        """[i, j]: the Hamiltonian of the isolated fragment."""
        return self.active + self.constant * np.eye(len(self.states))

    @property
    def separated_energy(self) -> float:
        """The lowest energy of the isolated fragment within its states."""
        neutral = self.states.charges == 0
        return float(self.constant + np.linalg.eigvalsh(self.active[neutral][:, neutral])[0])


def full_coupling(first: Monomer, second: Monomer, pair: Pair) -> Floats:
    """[i1, i2, j1, j2]: the dimer's S^-1 H in the products of states, less the monomers' parts."""
    integrals = active_integrals(first.kind.orbitals, second.kind.placed(pair.frame, pair.shift))
    matrix = _biorthogonal(integrals, first.states, second.states)
    matrix[np.diag_indices_from(matrix)] += integrals.constant - first.constant - second.constant
    block = matrix.reshape((len(first.states), len(second.states)) * 2)
    _add_monomers(block, -first.active, -second.active)
    return _symmetric(block, first.states, second.states, pair)


def coulomb_coupling(first: Monomer, second: Monomer, pair: Pair) -> Floats:
    """The same without overlap and exchange: the Coulomb energy of transition densities."""
    left, right = first.kind.orbitals, second.kind.placed(pair.frame, pair.shift)
    dimer = gto.conc_mol(left.molecule, right.molecule)
    size, shells = left.molecule.nao, left.molecule.nbas
    repulsion = dimer.intor("int2e", shls_slice=(0, shells) * 2 + (shells, dimer.nbas) * 2)
    field = scf.hf.get_hcore(dimer)
    on_left = field[:size, :size] - scf.hf.get_hcore(left.molecule)
    on_right = field[size:, size:] - scf.hf.get_hcore(right.molecule)
    densities = first.densities(left), second.densities(right)
    block = np.tensordot(np.tensordot(densities[0], repulsion), densities[1], ((2, 3), (2, 3)))
    block = np.ascontiguousarray(block.transpose(0, 2, 1, 3))
    nuclei = dimer.energy_nuc() - left.molecule.energy_nuc() - right.molecule.energy_nuc()
    one_sided = np.tensordot(densities[0], on_left) + nuclei * np.eye(len(first.states))
    _add_monomers(block, one_sided, np.tensordot(densities[1], on_right))
    return _symmetric(block, first.states, second.states, pair)


def dimer_energy(first: Monomer, second: Monomer, coupling: Floats) -> float:
    """The lowest energy of the neutral pair within the products of its states."""
    block = coupling.copy()
    _add_monomers(block, first.block, second.block)
    electrons = (first.states.electrons[:, None] + second.states.electrons).reshape(-1, 2)
    sector = np.flatnonzero((electrons == electrons[0]).all(axis=1))
    matrix = block.reshape(len(electrons), -1)[np.ix_(sector, sector)]
    return float(np.linalg.eigvals(matrix).real.min())


def orbital_overlap(first: Monomer, second: Monomer, pair: Pair) -> float:
    """The largest overlap between an orbital of one fragment and one of the other."""
    left, right = first.kind.orbitals, second.kind.placed(pair.frame, pair.shift)
    overlap = gto.intor_cross("int1e_ovlp", left.molecule, right.molecule)
    return float(np.linalg.norm(np.hstack(left[1:]).T @ overlap @ np.hstack(right[1:]), 2))


def _biorthogonal(integrals: Integrals, first: FragmentStates, second: FragmentStates) -> Floats:
    matrix = np.zeros((len(first) * len(second),) * 2)
    for pairs, overlap, hamiltonian in product_matrices(integrals, first.sectors, second.sectors):
        if np.linalg.eigvalsh(overlap)[0] < DEPENDENT:
            raise ValueError(
                "the products of two fragments' states are linearly dependent: the fragments are"
                " too close; a higher threshold or a less diffuse basis may help,"
                f" and {OTHER_BUILDER} has no such limit"
            )
        products = [
            np.add.outer(first.numbers(a) * len(second), second.numbers(b)) for a, b in pairs
        ]
        rows = np.concatenate(products, axis=None)
        matrix[np.ix_(rows, rows)] = np.linalg.solve(overlap, hamiltonian)
    return matrix


def _add_monomers(block: Floats, first: Floats, second: Floats) -> None:
    for state in range(len(second)):
        block[:, state, :, state] += first
    for state in range(len(first)):
        block[state, :, state, :] += second


def _symmetric(block: Floats, first: FragmentStates, second: FragmentStates, pair: Pair) -> Floats:
    """`block`, with exact zeros where the symmetry of the pair leaves only rounding errors."""
    mirrors = pair.mirrors(list(first.parities), list(second.parities))
    signs = [(first.parities[a], second.parities[b]) for a, b in mirrors]
    signs.append((first.spin_parity, second.spin_parity))
    matrix = block.reshape(len(first) * len(second), -1)
    clear_forbidden(matrix, (np.outer(a, b).ravel() for a, b in signs))
    return matrix.reshape(block.shape)


def clear_forbidden(matrix: Floats, parities: Iterable[Integers]) -> None:
    """Zero the elements between states of opposite sign."""
    for signs in parities:
        even, odd = signs > 0, signs < 0
        matrix[even[:, None] & odd | odd[:, None] & even] = 0


def _transition_densities(states: FragmentStates) -> Floats:
    """[i, j, p, q]: <i| p+ q |j>, summed over spin."""
    size = states.kind.size
    densities = np.zeros((len(states), len(states), size, size))
    summed = functools.partial(np.einsum, optimize=True)
    for sector, coefficients in states.sectors.items():
        within = np.ix_(states.numbers(sector), states.numbers(sector))
        for count, vectors in zip(sector, (coefficients, coefficients.swapaxes(1, 2)), strict=True):
            if count:
                removed = summed("iab,apk->ipkb", vectors, split(size, (1, count - 1)))
                densities[within] += summed("ipkb,jqkb->ijpq", removed, removed)
    return densities
