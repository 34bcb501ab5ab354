"""With a spin orbital as a fragment, the signs must give conventional quantum chemistry."""

import itertools

import numpy as np
import pytest

import xrcc

pyscf = pytest.importorskip("pyscf")
from pyscf import ao2mo, cc, fci  # noqa: E402


def hydrogens(count, charge=0):
    atoms = [("H", (0.3 * (k % 2), 0, 1.0 * k + 0.05 * k * k)) for k in range(count)]
    field = pyscf.M(atom=atoms, basis="sto-3g", charge=charge, verbose=0, parse_arg=False).RHF()
    field.run(conv_tol=1e-13)
    orbitals = field.mo_coeff
    two = ao2mo.restore(1, ao2mo.kernel(field.mol, orbitals), count)
    return field, orbitals.T @ field.get_hcore() @ orbitals, two


def spin_orbitals(field, one, two, numbers):
    """Spin orbital 2p + spin is the fragment `numbers[2p + spin]`; state 0 is Hartree-Fock's."""
    count, lower = len(numbers), np.array([[0.0, 1.0], [0.0, 0.0]])
    is_filled = np.argsort(numbers) < field.mol.nelectron
    fermions = [[1, 0] if filled else [0, 1] for filled in is_filled]
    h = xrcc.Hamiltonian([2] * count, fermions=fermions, charges=np.negative(fermions))
    h.add_constant(field.energy_nuc())

    def add(value, created, removed):
        string = [(numbers[p], True) for p in created] + [(numbers[p], False) for p in removed]
        factors = {}
        for m, creates in sorted(string, key=lambda operator: operator[0]):
            matrix = lower.T if creates != is_filled[m] else lower
            factors[m] = factors.get(m, np.eye(2)) @ matrix
        swaps = sum(a[0] > b[0] for a, b in itertools.combinations(string, 2))
        h.add_product((-1) ** swaps * value, factors)

    def coulomb(p, q, r, s):
        return two[p // 2, r // 2, q // 2, s // 2] * (p % 2 == r % 2) * (q % 2 == s % 2)

    for p, q in itertools.product(range(count), repeat=2):
        if p % 2 == q % 2:
            add(one[p // 2, q // 2], [p], [q])
    for (p, q), (r, s) in itertools.product(itertools.combinations(range(count), 2), repeat=2):
        if value := coulomb(p, q, r, s) - coulomb(p, q, s, r):
            add(value, [p, q], [s, r])
    return h


@pytest.mark.slow
@pytest.mark.parametrize("numbers", [range(8), [5, 0, 3, 6, 1, 7, 2, 4]])
def test_order_four_is_ccsd_however_the_orbitals_are_numbered(numbers):
    field, one, two = hydrogens(4)
    expected = cc.CCSD(field).run(conv_tol=1e-13, conv_tol_normt=1e-11, max_cycle=200).e_tot
    result = xrcc.solve(spin_orbitals(field, one, two, numbers), 4, tol=1e-11)
    assert result.energy == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_the_ionized_roots_at_full_order_are_fcis():
    """Two electrons in six spin orbitals: no state changes more than four of them."""
    field, one, two = hydrogens(3, charge=1)
    result = xrcc.solve(spin_orbitals(field, one, two, [2, 5, 0, 3, 1, 4]), 4, tol=1e-11)
    neutral = fci.direct_spin1.kernel(one, two, 3, (1, 1))[0]
    expected = np.repeat(np.linalg.eigvalsh(one), 2) - neutral
    assert result.energy == pytest.approx(neutral + field.energy_nuc(), abs=1e-9)
    assert xrcc.excited_states(result, 6, charge=1).energies == pytest.approx(expected, abs=1e-8)
