"""The solver by itself, on random integrals: against PySCF's FCI, and by finite differences."""

import numpy as np
import pytest
from chemistry import molecule
from pyscf import ao2mo, fci, scf

from xrcc import cas
from xrcc.cas import _solution

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def noise(n, seed):
    """Random h1 and (pq|rs), with no symmetry beyond that of real orbitals."""
    rng = np.random.default_rng(seed)
    h1, pairs = rng.normal(size=(n, n)), n * (n + 1) // 2
    return h1 + h1.T, ao2mo.restore(1, rng.normal(size=pairs * (pairs + 1) // 2), n)


def integrals(levels):
    n = len(levels)
    h1, eri = noise(n, 0)
    repulsion = 0.3 * np.einsum("pq,qr,rs->pqrs", *[np.eye(n)] * 3)
    return np.diag(levels) + 0.03 * h1, 0.02 * eri + repulsion


def contracted(dm1, dm2, h1, eri):
    return np.vdot(dm1, h1) + np.vdot(dm2, eri) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fragments", "levels", "electrons"),
    [
        ([[0, 1, 2, 3]], [-1, -1, 1, 1], (2, 2)),
        ([[3, 0], [4, 1, 2]], [-1, -1, 0, 1, 1], (3, 2)),
        ([[0, 4], [1], [2, 3]], [-1, 0, -1, 1, 1], (2, 3)),
        ([[2], [0, 3], [4], [1]], [-1, 1, 1, 1, 1], (1, 1)),  # Two electrons need only triples.
    ],
)
def test_full_order_with_every_state_is_fci(fragments, levels, electrons):
    arguments = *integrals(levels), len(levels), electrons
    exact = fci.direct_spin1.FCI().set(conv_tol=1e-14)
    solver = cas.Solver(fragments, min(len(fragments), 3), 0, tol=1e-10)
    (energy, ci), (right, vector) = (x.kernel(*arguments, ecore=2.0) for x in (solver, exact))
    assert energy == pytest.approx(right, abs=1e-9)
    for name in "make_rdm1s", "make_rdm12", "spin_square":
        ours = getattr(solver, name)(ci, *arguments[2:])
        for a, b in zip(ours, getattr(exact, name)(vector, *arguments[2:]), strict=True):
            assert a == pytest.approx(b, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"order": "S"}, {"screening": 3e-3}])
def test_truncated_densities_are_the_derivatives_by_the_integrals(options):
    h1, eri = integrals([-1, 1, -1, 1, 0, 1])
    solver = cas.Solver([[0, 1], [2, 3], [4, 5]], max_states=9, tol=1e-11, **options)
    solver.fixed_states = True

    def iterated(ci):
        return ci.result.energy - ci.result.screening_correction

    _, ci = solver.kernel(h1, eri, 6, 5)
    assert max(ci.result.hamiltonian.dims) < 10
    dm1, dm2 = solver.make_rdm12(ci, 6, 5)
    assert contracted(dm1, dm2, h1, eri) == pytest.approx(iterated(ci), abs=1e-9)
    assert [np.trace(dm) for dm in solver.make_rdm1s(ci, 6, 5)] == pytest.approx([3, 2], abs=1e-9)
    assert np.einsum("pqrr->pq", dm2) == pytest.approx(4 * dm1, abs=1e-9)
    step, (one, two) = 1e-5, noise(6, 1)
    plus, minus = (
        iterated(solver.kernel(h1 + x * one, eri + x * two, 6, 5, ci0=ci)[1]) for x in (step, -step)
    )
    assert (plus - minus) / (2 * step) == pytest.approx(contracted(dm1, dm2, one, two), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_lambda_of_the_compressed_hamiltonian_keeps_the_energy_and_the_traces(seed, monkeypatch):
    """Two molecules of hydrogen at random, and a third or a lone atom."""
    rng, electrons = np.random.default_rng(seed), 6 - seed % 2
    places = np.array([[x, y, z] for x, y in [(0, 0), (0, 2.2), (2.2, 1)] for z in (0, 0.75)])
    atoms = [("H", place) for place in places + rng.uniform(-0.07, 0.07, (6, 3))][:electrons]
    mc = cas.CASCI(scf.RHF(molecule(atoms, spin=seed % 2)).run(), threshold=1e-5, tol=1e-10)
    (h1, _), eri = mc.get_h1eff(), ao2mo.restore(1, mc.get_h2eff(), mc.ncas)
    monkeypatch.setattr(_solution, "_COSTLY", 0)
    found = []
    for fixed in True, False:
        energy, ci = mc.fcisolver.set(fixed_states=fixed).kernel(h1, eri, mc.ncas, electrons)
        dm1, dm2 = mc.fcisolver.make_rdm12(ci)
        found.append((dm1, dm2))
        assert contracted(dm1, dm2, h1, eri) == pytest.approx(energy, abs=1e-9)
        assert np.trace(dm1) == pytest.approx(electrons, abs=1e-9)
        assert np.einsum("pqrr->pq", dm2) == pytest.approx((electrons - 1) * dm1, abs=1e-9)
    for whole, compressed in zip(*found, strict=True):
        assert 1e-9 < abs(whole - compressed).max() < 1e-4


@pytest.mark.slow
def test_a_restart_keeps_the_states_for_a_small_change_and_saves_iterations():
    h1, eri = integrals([-1, 1, -1, 1, -1, 1])
    solver, change = cas.Solver([[0, 1], [2, 3], [4, 5]], threshold=1e-6), noise(6, 1)[0]
    first = solver.kernel(h1, eri, 6, 6)[1]
    for size, is_kept in (1e-5, True), (2e-3, False):
        energy, ci = solver.kernel(h1 + size * change, eri, 6, 6, ci0=first)
        afresh = solver.kernel(h1 + size * change, eri, 6, 6)[1].result
        assert (ci.solution.choice is first.solution.choice) == is_kept
        assert ci.result.iterations < afresh.iterations
        assert energy == pytest.approx(afresh.energy, abs=1e-5)


def test_what_it_cannot_give_is_refused_by_cause():
    arguments, pairs = (*integrals([-1, 1, -1, 1]), 4, 4), [[0, 1], [2, 3]]
    with pytest.raises(NotImplementedError, match="ground state alone"):
        cas.Solver(pairs).kernel(*arguments, nroots=2)
    with pytest.raises(NotImplementedError, match="point group"):
        cas.Solver(pairs).set(wfnsym="B1").kernel(*arguments)
    with pytest.raises(NotImplementedError, match="opposite spins"):
        cas.Solver(pairs, electrons=[(2, 1), (0, 1)]).kernel(*arguments)
    with pytest.raises(ValueError, match="each of the active orbitals 0 to 3"):
        cas.Solver([[0, 1], [2]]).kernel(*arguments)
    with pytest.raises(TypeError, match="`ci` of an xrcc"):
        cas.Solver(pairs).make_rdm1(np.ones((6, 6)), 4, 4)
