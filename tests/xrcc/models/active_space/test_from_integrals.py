"""The Hamiltonian from integrals, against PySCF's FCI."""

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, lo
from systems import data_file

import xrcc
from xrcc.models import from_integrals
from xrcc.models._active_space import fragment, selection

pytestmark = pytest.mark.filterwarnings("ignore:the partition is poor")


def random_integrals(levels, electrons, seed=0, hopping=0.05):
    rng, n = np.random.default_rng(seed), len(levels)
    h1, factors = hopping * rng.normal(size=(n, n)), 0.04 * rng.normal(size=(8, n, n))
    factors += factors.mT
    return h1 + h1.T + np.diag(levels), np.einsum("kpq,krs", factors, factors), 0.3, electrons


def hydrogens(count, spacing=1.4, apart=3.6):
    """A zigzag of H2 in Loewdin orbitals."""
    atoms = [
        ("H", (0.3 * (k % 3), 0, k // 2 * (spacing + apart) + k % 2 * spacing))
        for k in range(count)
    ]
    molecule = gto.M(atom=atoms, unit="bohr", basis="sto-3g", verbose=0)
    x = lo.orth.lowdin(molecule.intor("int1e_ovlp"))
    h1 = x.T @ (molecule.intor("int1e_kin") + molecule.intor("int1e_nuc")) @ x
    return h1, ao2mo.full(molecule, x), molecule.energy_nuc(), (count // 2,) * 2


def exact(source, roots=1, electrons=None):
    h1, eri, constant, own = source
    options = {"ecore": constant, "nroots": roots, "tol": 1e-13}
    return fci.direct_spin1.kernel(h1, eri, len(h1), electrons or own, **options)[0]


@pytest.mark.parametrize(
    ("fragments", "electrons", "levels"),
    [
        ([[0, 1], [2, 3], [4]], (3, 3), [-2, 1, -2, 1, -2]),
        ([[4, 0], [1], [2], [3]], (3, 2), [-2, -1, -2, 1, 1]),
        ([[2], [0, 3, 1]], (1, 2), [-2, 1, -1, 1]),
        ([[0, 1, 2]], (1, 1), [-2, 1, 1]),
    ],
)
def test_all_states_give_fci(fragments, electrons, levels):
    source = random_integrals(levels, electrons)
    h = from_integrals(source, fragments, 0)
    assert h.dims == tuple(4 ** len(orbitals) for orbitals in fragments)
    assert h.rank == len(fragments) and h.info["error_estimate"] == 0
    assert xrcc.fci(h).energies[0] == pytest.approx(exact(source), abs=1e-10)


def test_charges_lead_to_the_ions():
    source = random_integrals([-2, 1, -1.5, 1], (2, 2))
    energies = xrcc.fci(from_integrals(source, [[0, 1], [2, 3]], 0), 2, charge=1).energies
    assert energies[1] == pytest.approx(exact(source, electrons=(2, 1)), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        ("openmolcas_n2", -109.1850428008),
        ("molpro_rhf", -3.2787753458),
        ("qiskit_lih", -7.8824736254),
    ],
)
def test_files_give_fci(name, energy):
    fragments = np.arange(4 if name == "molpro_rhf" else 6).reshape(-1, 2)
    h = from_integrals(data_file(f"fcidump/{name}.fcidump"), fragments, 0)
    assert xrcc.fci(h).energies[0] == pytest.approx(energy, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"threshold": 1e-4}, {"threshold": 1e-6}, {"max_states": 12}])
def test_the_estimate_is_near_the_error(options):
    source = hydrogens(8)
    h = from_integrals(source, [range(4), range(4, 8)], **options)
    error = xrcc.fci(h).energies[0] - exact(source)
    assert max(h.dims) <= options.get("max_states", 100)
    assert 0 < error / 2 < h.info["error_estimate"] < 2 * error


@pytest.mark.slow
def test_the_estimate_holds_for_three_fragments():
    source = random_integrals([-1, 0.5, 1] * 3, (3, 3), hopping=0.02)
    with pytest.warns(RuntimeWarning, match="too few states"):
        h = from_integrals(source, np.arange(9).reshape(3, 3), 1e-4)
    error = xrcc.fci(h, tol=1e-6).energies[0] - exact(source)
    assert 0 < error / 3 < h.info["error_estimate"] < 3 * error


@pytest.mark.slow
@pytest.mark.parametrize("refined", [True, False])
def test_large_fragments_choose_nearly_the_same_states(refined, monkeypatch):
    source, fragments = hydrogens(8), [range(4), range(4, 8)]
    small = xrcc.fci(from_integrals(source, fragments, 1e-5)).energies[0] - exact(source)
    monkeypatch.setattr(fragment, "SMALL", 10)
    monkeypatch.setattr(selection, "LARGE", 100 if refined else 10)
    monkeypatch.setattr(selection, "_NUMBERS", 0)
    h = from_integrals(source, fragments, 1e-5)
    error = xrcc.fci(h).energies[0] - exact(source)
    assert 0 < error < 1.3 * small
    assert error / 3 < h.info["error_estimate"] < 3 * error


def test_excited_adds_the_states_of_excitations():
    source = hydrogens(6, apart=5.0)
    h = from_integrals(source, [range(4), range(4, 6)], 1e-6, excited=3)
    energies = xrcc.fci(h, 10, charge=0, tol=1e-7).energies
    # The three lowest are triplets.
    np.testing.assert_allclose(energies[[0, 1, 4, 7]], exact(source, 4), atol=2e-5, rtol=0)
    assert h.dims[0] < 100 and h.info["excited_error_estimate"] < 1e-4


def test_every_operator_has_one_change_of_charge_and_stacks_are_shared():
    h = from_integrals(hydrogens(8), np.arange(8).reshape(4, 2), 1e-7)
    single = {}
    for term in h._terms.factored:
        for m, stack in zip(term.fragments, term.stacks, strict=True):
            changes = np.subtract.outer(h.charges[m], h.charges[m])
            assert all(len(set(changes[matrix != 0])) <= 1 for matrix in stack)
            if len(term.fragments) > 2:
                single.setdefault(m, set()).add(id(stack))
    assert [len(stacks) for stacks in single.values()] == [2] * 4


def test_distant_terms_are_dropped_unless_the_threshold_is_zero():
    source, fragments = hydrogens(8, apart=6.0), np.arange(8).reshape(4, 2)
    assert from_integrals(source, fragments, 0).rank == 4
    assert from_integrals(source, fragments).rank < 4


def test_electrons_may_be_placed_and_integrals_packed():
    h1, eri, constant, _ = random_integrals([-1, 1, -1, 1], (1, 1))
    source = h1, ao2mo.restore(8, eri, 4), constant, 2
    h = from_integrals(source, [[0, 1], [2, 3]], 0, electrons=[1, 1])
    assert [counts[0] for counts in h._terms.fermions] == [1, 1]
    lowest = xrcc.fci(h, 2, charge=0).energies.min()
    assert lowest == pytest.approx(exact((h1, eri, constant, 2)), abs=1e-9)


def test_poor_choices_bring_warnings():
    with pytest.warns(RuntimeWarning, match="partition is poor"):
        from_integrals(hydrogens(4), [[0, 3], [1, 2]], 0)
    with pytest.warns(RuntimeWarning, match="too few states"):
        from_integrals(hydrogens(4, apart=2.2), [[0, 1], [2, 3]], max_states=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fragments": [[0, 1], [1, 2, 3]]}, "exactly once"),
        ({"threshold": -1}, "probability"),
        ({"electrons": [2, 4]}, "fragments hold"),
        ({"electrons": [5, 0]}, "impossible"),
        ({"max_states": 0}, "at least 1"),
    ],
)
def test_bad_options_are_refused(change, message):
    arguments = {"source": random_integrals([-1, 1] * 2, 4), "fragments": [[0, 1], [2, 3]]}
    with pytest.raises(ValueError, match=message):
        from_integrals(**arguments | change)


def test_physicists_order_is_refused():
    h1, eri, constant, electrons = random_integrals([-1, 1], 2)
    with pytest.raises(ValueError, match="chemists"):
        from_integrals((h1, eri.transpose(0, 2, 1, 3), constant, electrons), [[0], [1]])


def test_what_will_not_fit_is_refused(monkeypatch):
    source = random_integrals(np.arange(13), 4)
    with pytest.raises(ValueError, match="13 active orbitals, and the limit is 12"):
        from_integrals(source, [range(13)])
    with pytest.raises(ValueError, match="all 16384 states"):
        from_integrals(source, [range(7), range(7, 13)], 0)
    monkeypatch.setenv("XRCC_MEMORY_GB", "4")
    with pytest.raises(MemoryError, match="all 4096 states"):
        from_integrals(source, [range(6), range(6, 12), [12]], 0)
