"""Another state than the ground state is never returned in silence, and the ground state is."""

import itertools
import json
import warnings
from dataclasses import replace

import brute_force
import numpy as np
import pytest
from systems import beryllium, hamiltonian, random_blocks

import xrcc
from benchmarks import doubts
from xrcc._cli import main
from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.verdict import excitations, roots
from xrcc._methods.verdict.judge import Judge
from xrcc.models import spin_lattice

X, Z, N = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.diag([0, 1.0])
XX, YY, ZZ = np.kron(X, X), -np.kron(X @ Z, X @ Z), np.kron(Z, Z)


def ring(n, site, bond, **options):
    h = xrcc.Hamiltonian([len(site)] * n, **options)
    h.add_shared([(m,) for m in range(n)], site)
    h.add_shared([(m, (m + 1) % n) for m in range(n)], bond)
    return h


def drude(strength, states=3, products=False):
    """A ring whose lowest frequency is sqrt(1 - strength)."""
    x = np.diag(np.sqrt(np.arange(1, states) / 2), 1)
    x, site = x + x.T, np.diag(np.arange(states))
    h = ring(8, site, -strength / 2 * np.kron(x, x) * (not products))
    for m in range(8 * products):
        h.add_product(-strength / 2, {m: x, (m + 1) % 8: x})
    return h


def ions(attraction, **options):
    """Neutral, cation and anion; the anion alone lies below the neutral state."""
    charge = np.diag([0, 1.0, -1])
    return ring(4, np.diag([0, 1.0, -0.2]), attraction * np.kron(charge, charge), **options)


def silently(h, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xrcc.solve(h, **options)


CHARGES = {"charges": [[0, 1, -1]] * 4}
FAULTS = {
    "the top of the spectrum": (ring(8, Z, 0.2 * XX), "state 1 of fragment . lies 2 below"),
    "a ferromagnet": (ring(8, 0 * Z, (XX + YY + ZZ) / 4), "lies 1 below"),
    "a spurious root": (ring(12, -0.8 * Z, -XX), "spurious root"),
    "one with a stable band": (ring(30, -1.2 * Z, -XX), "spurious root"),
    "a band": (ring(70, N, 0.3 * (XX + YY)), "mixture .* about 0.[12]"),
    "a bound pair": (ring(6, N, -2.5 * np.kron(N, N)), "with state 1 .* lies 0.5 below"),
    "an ion pair": (ions(1.0, **CHARGES), "with state . .* lies 0.2 below"),
    "an unlabelled ion": (ions(0.1), "lies 0.2 below.*charges"),
    "mixing in a fragment": (ring(3, [[0, 0, 0], [0, 1, 2], [0, 2, 1]], np.eye(9)), "about 1 "),
    "a metastable magnet": (ring(8, 0.1 * Z, -ZZ), "every fragment in state 1 lies 1.6 below"),
    "a catastrophe": (drude(1.3), "polarization catastrophe"),
    "just past it": (drude(1.03, 5, products=True), "polarization catastrophe"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_the_quick_check_says_what_it_found_and_what_to_try(name):
    h, words = FAULTS[name]
    with pytest.warns(RuntimeWarning, match=f"may not be the ground state: .*{words}") as caught:
        result = xrcc.solve(h)
    assert result.verdict == "doubtful"
    assert result.finding in str(caught[0].message)
    assert "mean_field" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        pytest.param(lambda: ring(12, -1.5 * Z, -XX), id="spins with an unstable mean field"),
        pytest.param(lambda: ring(12, 0 * Z, (XX - YY - ZZ) / 4), id="a Neel state"),
        pytest.param(lambda: ring(8, 0 * Z, -(XX + YY + ZZ)), id="a degenerate ferromagnet"),
        pytest.param(lambda: ring(2, -0.4 * Z, -XX / 2), id="a correlated pair"),
        pytest.param(lambda: ring(6, N, 3 * np.kron(X @ N, N @ X)), id="hops one way"),
        pytest.param(lambda: drude(0.98), id="oscillators just short of a catastrophe"),
        pytest.param(lambda: ions(0.1, **CHARGES), id="a lower state of another charge"),
        pytest.param(lambda: xrcc.models.oscillator_chain(6, 5.0), id="the paper's oscillators"),
        pytest.param(lambda: beryllium(6), id="Be"),
    ],
)
def test_no_false_alarm(build):
    result = silently(build())
    assert (result.verdict, result.finding) == ("plausible", "")


def test_a_lower_state_with_other_fermions_is_no_fault():
    free = ions(0.1)
    result = xrcc.solve(free, check="none")
    for fermions, verdict in (None, "doubtful"), (((1, 0, 2),) * 4, "plausible"):
        terms = replace(free._terms, fermions=fermions)
        judge = Judge("quick", free, normal_order(terms), terms, 1.0)
        assert judge(result, lambda _: None, warn=False).verdict == verdict


def test_an_excited_reference_that_was_asked_for_is_no_fault():
    h = ring(4, -Z, 0.01 * XX)
    h.add((0,), -Z)
    excited = xrcc.mean_field(h, occupation={0: 1})
    assert silently(excited, check="thorough").verdict == "requested"
    assert silently(xrcc.mean_field(excited)).verdict == "plausible"


def test_the_thorough_check_gives_the_lowest_excitation_energy():
    ferromagnet = FAULTS["a ferromagnet"][0]
    with pytest.warns(RuntimeWarning, match="is not the ground state: the lowest .* is -"):
        assert xrcc.solve(ferromagnet, check="thorough").verdict == "excited"
    result = silently(ions(0.1, **CHARGES), check="thorough")
    assert result.verdict == "confirmed"
    assert result.finding.startswith("the lowest excitation energy is 0.7 at the same charge; ")
    assert silently(ferromagnet, check="none").verdict == "unchecked"
    with pytest.raises(ValueError, match="check must be"):
        xrcc.solve(ferromagnet, check=True)


def test_the_verdict_is_in_the_file_and_the_json(tmp_path, capsys):
    FAULTS["a ferromagnet"][0].save(tmp_path / "h.h5")
    words = ["run", str(tmp_path / "h.h5"), "--json", "-o", str(tmp_path / "result.h5")]
    for more, verdict in ([], "doubtful"), (["--check", "thorough"], "excited"):
        assert main(words + more) == 0
        out, err = capsys.readouterr()
        content, loaded = json.loads(out), xrcc.Result.load(tmp_path / "result.h5")
        assert content["verdict"] == loaded.verdict == verdict
        assert content["finding"] == loaded.finding
        assert f"the ground state: {loaded.finding}" in err


def test_the_estimates_are_elements_of_the_dense_matrix(monkeypatch, form):
    monkeypatch.setattr(excitations, "_WEAK_COUPLINGS", 1e-30)
    monkeypatch.setattr(excitations, "_WEAK_SHIFT", 1e-30)
    dims, rng = [3, 2, 4, 3], np.random.default_rng(0)
    blocks = random_blocks(dims, 3)
    for f, block in blocks.items():
        block += block.transpose(*range(len(f), 2 * len(f)), *range(len(f)))
    h = hamiltonian(dims, blocks)
    for f in (0, 2), (0, 1, 3), (1,):
        a = [x + x.T for x in (rng.normal(size=(dims[m],) * 2) for m in f)]
        h.add_product(0.7, dict(zip(f, a, strict=True)))
        axes = [x for k in range(len(f)) for x in (a[k], [k, len(f) + k])]
        blocks[f] = blocks[f] + 0.7 * np.einsum(*axes, range(2 * len(f)))
    basis = np.eye(np.prod(dims)).reshape(-1, *dims)
    dense = np.array([brute_force.apply_hamiltonian(blocks, state).ravel() for state in basis])
    found = excitations.Excitations(normal_order(h._terms), h._terms, np.zeros(8, int), 1.0)
    index = found.states * np.array([24, 12, 3, 1])[found.fragments]
    singles = dense[np.ix_(index, index)] - dense[0, 0] * np.eye(8)
    assert found.hops.toarray() + np.diag(found.gaps) == pytest.approx(singles)
    assert found.uniform[1] == pytest.approx(dense[40, 40] - dense[0, 0])
    for i, j in itertools.combinations(range(8), 2):
        if found.fragments[i] != found.fragments[j]:
            both = index[i] + index[j]
            assert found.pairs[i, j] == pytest.approx(dense[both, 0])
            energy = found.gaps[i] + found.gaps[j] + found.shifts[i, j]
            assert energy == pytest.approx(dense[both, both] - dense[0, 0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [36, 228, 343])
def test_a_negative_root_that_no_estimate_shows_is_found(seed):
    h, order = doubts.system(seed)
    with pytest.warns(RuntimeWarning, match="is not the ground state: the lowest .* is -"):
        result = xrcc.solve(h, order)
    assert result.verdict == "excited"
    assert doubts.exact_states(h)[0][0] < result.energy - 0.01


def test_a_high_spin_with_a_lower_one_below_it():
    h = xrcc.models.hubbard([(0, 1), (1, 2)], [[0], [1], [2]], 10.0, electrons=[(1, 0)] * 3)
    with pytest.warns(RuntimeWarning, match="is not the ground state.*exchange_couplings"):
        assert xrcc.solve(h).verdict == "excited"
    doublet = xrcc.models.hubbard(
        [(0, 1), (1, 2, 0.6), (2, 3, 0.6), (3, 4)], [[0, 1], [2], [3, 4]], 4.0
    )
    assert silently(doublet).verdict == "plausible"


def dimers(n):
    return [[i, i + 1] for i in range(0, 2 * n, 2)]


def frustrated_ladder(n):
    """The rungs' singlets are an eigenstate. Triplets on all rungs lie lower, but not on two."""
    legs = [(2 * i + a, 2 * i + 2 + b, 0.95) for i in range(n - 1) for a in (0, 1) for b in (0, 1)]
    return spin_lattice(dimers(n) + legs, dimers(n))


@pytest.mark.parametrize("check", ["quick", "thorough"])
@pytest.mark.filterwarnings("ignore:.*the highest rank")
def test_a_lower_state_of_another_sz_counts_unless_that_was_fixed(check):
    bonds = [(i, i + 1, 0.4 if i % 2 else 1.0) for i in range(7)]
    with pytest.warns(RuntimeWarning, match="the ground state"):
        result = xrcc.solve(spin_lattice(bonds, dimers(4), field=0.9), check=check)
    assert result.verdict == {"quick": "doubtful", "thorough": "excited"}[check]
    with pytest.warns(RuntimeWarning, match="the root at -0.101.* below the state"):
        xrcc.excited_states(replace(result, verdict="plausible"))
    fixed = silently(spin_lattice(bonds, dimers(4), field=0.9, up=[0, 2, 4, 6]), check=check)
    assert check == "quick" or "at the same Sz" in fixed.finding


@pytest.mark.parametrize("j", [1.0, (1.0, 1.0, 1.2)])
def test_the_ground_state_with_another_sz_is_no_excitation(j):
    bonds = [(i, i + 1, np.multiply(j, 0.3 if i % 2 else 1.0).tolist()) for i in range(6)]
    result = silently(spin_lattice(bonds, [*dimers(3), [6]]), check="thorough")
    assert result.verdict == "confirmed"
    assert float(result.finding.split()[5].rstrip(";")) > 0.5


def test_the_thorough_check_diagonalizes_a_small_system_and_says_when_it_cannot():
    chain = [(i, i + k, 1 / k) for k in (1, 2) for i in range(8 - k)]
    wrong_dimers = spin_lattice(chain, [[0], [1, 2], [3, 4], [5, 6], [7]])
    wrong_dimers.add_constant(-100.0)
    for h, below in (frustrated_ladder(4), "0.413"), (wrong_dimers, "0.472"):
        with pytest.warns(RuntimeWarning, match=f"the exact ground state lies {below} below"):
            assert xrcc.solve(h, check="thorough").verdict == "doubtful"
    finding = xrcc.solve(frustrated_ladder(9), check="thorough").finding
    assert "on more than 2 fragments is not ruled out" in finding


def test_an_order_that_goes_astray_is_noticed():
    h, order = doubts.system(175)
    with pytest.warns(RuntimeWarning, match="above that of order 1, so the orders do not converge"):
        result = xrcc.solve(h, order)
    assert doubts.exact_states(h)[0][0] < xrcc.solve(h, 1, check="none").energy < result.energy


@pytest.mark.slow
def test_triples_that_go_astray_on_a_ring_of_hydrogen():
    """The ring has several mean fields. In the one with a wave of charge, SDT is 0.25 too high."""
    from pyscf import gto, scf

    radius, angles = 0.75 / np.sin(np.pi / 16), np.arange(16) * np.pi / 8
    atoms = [("H", (radius * np.cos(a), radius * np.sin(a), 0)) for a in angles]
    ring = gto.M(atom=atoms, basis="sto-6g", verbose=0)
    c = np.array([*map(np.cos, np.outer(range(5), angles)), *np.sin(np.outer([1, 2, 3], angles))]).T
    c /= np.sqrt(np.diag(c.T @ ring.intor("int1e_ovlp") @ c))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        field = scf.RHF(ring).run(2 * c @ c.T)
        h = xrcc.models.active_space(field, [[m, m + 1] for m in range(0, 16, 2)])
        result = xrcc.solve(h, "SDT", tol=1e-4)
    assert abs(result.energy + 8.069037) < 0.03 or "the orders" in result.finding


@pytest.mark.slow
def test_random_systems_for_misses_and_false_alarms():
    verdicts, errors = doubts.sweep(range(28, 44))
    assert verdicts["has a negative root", True] == 0 < verdicts["has a negative root", False]
    assert verdicts["within 5%", False] <= 0.25 * verdicts["within 5%", True]
    assert np.median(errors[True]) > 5 * np.median(errors[False])


@pytest.mark.slow
def test_at_a_high_order_only_the_exact_ground_state_is_spared_the_search(monkeypatch):
    searched = []
    monkeypatch.setattr(roots, "negative_root", lambda *a: searched.append(a[-1]))

    def solved(n, *j, **field):
        bonds = [(m, (m + 1) % n) for m in range(n)]
        return silently(spin_lattice(bonds, [[m] for m in range(n)], *j, **field), order=6)

    assert solved(6).verdict == "plausible" and not searched
    # The field brings a state of another Sz below the solution.
    result = solved(8, (0.9, 0.9, 1.0), field=0.8)
    assert xrcc.fci(result.hamiltonian, 2).energies[1] < result.energy - 0.1
    assert len(searched) == 1
