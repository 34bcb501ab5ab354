"""The Hamiltonian from a geometry, against PySCF's CASCI."""

from pathlib import Path

import numpy as np
import pytest
from pyscf import fci, gto, mcscf, scf
from pyscf.tools import molden
from scipy.sparse import csgraph

import xrcc
from xrcc.models import active_space
from xrcc.models._active_space import build

WATER_DIMER = Path(__file__).resolve().parents[4] / "examples" / "water_dimer.xyz"
ETHYLENE = [("C", (0, 0.667, 0)), ("C", (0, -0.667, 0))] + [
    ("H", (x, y, 0)) for x in (0.92, -0.92) for y in (1.23, -1.23)
]


def molecule(atoms, basis="sto-3g", **options):
    return gto.M(atom=atoms, basis=basis, verbose=0, parse_arg=False, **options)


def energy(h):
    return xrcc.fci(h, tol=1e-7).energies[0]


def casci(mean_field, path):
    """In the orbitals of a Molden file, and with the rest of the occupied space frozen."""
    _, _, active, occupations, _, _ = molden.load(str(path))
    overlap, occupied = mean_field.get_ovlp(), mean_field.mo_coeff[:, mean_field.mo_occ > 1]
    values, vectors = np.linalg.eigh((x := active.T @ overlap @ occupied).T @ x)
    orbitals = np.hstack([occupied @ vectors[:, values < 0.5], active])
    solver = mcscf.CASCI(mean_field, active.shape[1], int(occupations.sum()))
    return solver.set(canonicalization=False).kernel(orbitals)[0]


@pytest.mark.slow
def test_the_water_dimer_reaches_casci():
    h = active_space(WATER_DIMER, basis="sto-3g", progress=False)
    error = energy(h) + 150.0347494497  # PySCF's CASCI, with the two cores frozen
    assert 0 < error < 1e-5 and h.info["error_estimate"] == pytest.approx(error, rel=0.2)


def test_dipoles_give_the_energy_in_a_field():
    whole, field = molecule("Li 0 0 0; H 0.2 0 1.6; He 1 2 0.5"), np.array([0.01, -0.02, 0.015])
    mean_field = scf.RHF(whole).run(conv_tol=1e-12)
    h = total = active_space(mean_field, [[0], [1], [2]], threshold=0)
    for axis, strength in zip("xyz", field.tolist(), strict=True):
        total = total + -strength * h.operators[f"dipole_{axis}"]
    hcore = mean_field.get_hcore() + np.tensordot(field, whole.intor("int1e_r"), 1)
    mean_field.get_hcore = lambda *_: hcore
    exact = (
        mcscf.CASCI(mean_field, 6, 4).kernel()[0]
        - whole.atom_charges() @ whole.atom_coords() @ field
    )
    assert energy(total) == pytest.approx(exact, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [4, 2, 0, 3, 1, 5]])
def test_the_order_of_atoms_does_not_matter(order):
    corners = [(0, 0), (2.2, 0), (1, 1.9)]
    atoms = [("H", (x, y, z + 0.1 * x)) for x, y in corners for z in (0, 0.74)]
    whole = molecule([atoms[k] for k in order])
    exact = fci.FCI(scf.RHF(whole).run()).kernel()[0]
    assert energy(active_space(whole, threshold=0)) == pytest.approx(exact, abs=1e-9)


def test_a_cut_bond_keeps_its_antibond():
    whole = molecule("H 0 0 -1.33; Be 0 0 0; H 0 0 1.33")
    h = active_space(whole, [[0], [1, 2]], threshold=1e-8)
    exact = mcscf.CASCI(scf.RHF(whole).run(), 6, 4).kernel()[0]
    assert [counts[0] for counts in h._terms.fermions] == [2, 2]
    assert h.info["reference_probability"] > 0.98
    assert energy(h) == pytest.approx(exact, abs=1e-6)


def test_labels_choose_the_pi_system(tmp_path):
    stacked = ETHYLENE + [(symbol, (x, y, 3.5)) for symbol, (x, y, _) in ETHYLENE]
    mean_field = scf.RHF(molecule(stacked)).run()
    h = active_space(mean_field, active="C 2pz", threshold=0, molden=tmp_path / "pi.molden")
    orbitals = molden.load(str(tmp_path / "pi.molden"))[2]
    assert h.dims == (16, 16)
    assert (np.linalg.norm(orbitals[mean_field.mol.search_ao_label("2pz")], axis=0) > 0.8).all()
    assert energy(h) == pytest.approx(casci(mean_field, tmp_path / "pi.molden"), abs=1e-8)


def test_the_valence_space_has_an_orbital_for_each_hydrogen(tmp_path):
    mean_field = scf.RHF(molecule("H 0 0 0; H 0 0 0.74; H 2 0 0; H 2.5 0.5 0", "cc-pvdz")).run()
    h = active_space(mean_field, active="valence", threshold=0, molden=tmp_path / "v.molden")
    assert h.dims == (16, 16) and energy(h) < mean_field.e_tot - 0.02
    assert energy(h) == pytest.approx(casci(mean_field, tmp_path / "v.molden"), abs=1e-8)


def test_ions_and_radicals_from_a_list_or_from_options(tmp_path):
    atoms = ["He 0 0 0; H 0 0 0.8", "H 0 2.5 0", "He 3 0 0"]
    parts = [molecule(atoms[0], charge=1), molecule(atoms[1], spin=1), molecule(atoms[2])]
    whole = molecule("; ".join(atoms), charge=1, spin=1)
    exact = fci.FCI(scf.ROHF(whole).run()).kernel(nroots=3)[0]
    (tmp_path / "x.xyz").write_text("\n".join(atoms).replace("; ", "\n"))
    options = {"fragments": [[0, 1], [2], [3]], "basis": "sto-3g", "charges": [1, 0, 0]}
    for h in (
        active_space(parts, threshold=0),
        active_space(tmp_path / "x.xyz", threshold=0, **options),
    ):
        assert [charges[0] for charges in h.charges] == [1, 0, 0]
        assert [counts[0] for counts in h._terms.fermions] == [2, 1, 2]
        assert energy(h) == pytest.approx(exact[0], abs=1e-9)


@pytest.mark.filterwarnings("ignore:the first root", "ignore:the partition is poor")
@pytest.mark.parametrize("spins", [[1, 1], [1, -1]])
def test_radicals_couple_as_their_spins_say(spins):
    atoms = "H 0 0 0; H 0 0 2.5"
    h = active_space(molecule(atoms, "6-31g"), threshold=0, spins=spins)
    exact = fci.FCI(scf.ROHF(molecule(atoms, "6-31g", spin=sum(spins))).run()).kernel(nroots=2)[0]
    assert abs(exact - energy(h)).min() < 1e-9


@pytest.mark.slow
def test_mirror_planes_give_exact_zeros():
    def classes(shift):
        """Of the field operators on LiH, by the elements that they can have."""
        whole = molecule(f"Li 0 0 0; H 0.6 0.9 1.2; H {1.4 + shift} 2.1 2.8; H 1.7 2.55 3.4")
        terms = active_space(whole, threshold=0, max_states=40)._terms
        stack = next(x for x in terms.stacks if len(x) == 20 and len(x[0]) == terms.dims[0])
        support = (stack != 0).reshape(20, -1)
        return csgraph.connected_components(support @ support.T)[0]

    # Four changes of the electrons, times sigma, pi and pi' on a line, or a' and a'' in a plane.
    assert (classes(0), classes(0.3)) == (12, 8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": "cc-pvdz"}, "23 active orbitals, and the limit is 12"),
        ({"basis": "nonsense"}, "no basis"),
        ({"active": "C 2pz"}, "no atomic orbital has the label"),
        ({"active": "0 O 2p"}, "fragment 1 .* has no active orbital"),
        ({"charges": [1]}, "one integer for each of the 2"),
        ({"spins": [1, 1]}, "fragment 0 cannot have 10 electrons"),
        ({"fragments": [[0, 1], [2]]}, "exactly once"),
    ],
)
def test_bad_options_are_refused_before_hartree_fock(options, message, monkeypatch):
    monkeypatch.delattr(scf.hf, "kernel")
    with pytest.raises(ValueError, match=message):
        active_space(WATER_DIMER, **options)


def test_unusable_mean_fields_are_refused():
    whole = molecule("H 0 0 0; H 0 0 0.74")
    with pytest.raises(ValueError, match="restricted"):
        active_space(scf.UHF(whole).run())
    with pytest.raises(ValueError, match="kernel"):
        active_space(scf.RHF(whole))


@pytest.mark.slow
def test_turned_copies_share_their_spectrum(monkeypatch):
    found, original = [], build.self_consistent
    monkeypatch.setattr(build, "self_consistent", lambda *a: found.append(original(*a)) or found[0])
    turns = np.arange(3) * 2 * np.pi / 3
    ring = molecule([("H", (r * np.cos(a), r * np.sin(a), 0)) for a in turns for r in (1.5, 2.24)])
    h = active_space(ring, threshold=1e-9)
    assert len({id(fragment) for fragment in found[0].fragments}) == 1
    assert energy(h) == pytest.approx(fci.FCI(scf.RHF(ring).run()).kernel()[0], abs=1e-8)
