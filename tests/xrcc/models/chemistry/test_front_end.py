"""What PySCF can add to a molecule reaches the Hamiltonian: against PySCF's CASCI."""

import numpy as np
import pytest
from chemistry import molecule
from pyscf import gto, mcscf, qmmm, scf

import xrcc
from xrcc.models import active_space
from xrcc.models._chemistry.atomic import atomic_functions, count_cores
from xrcc.models._chemistry.elements import element_symbol, mass_number
from xrcc.models._chemistry.molecule import make_molecule

WATER = "O 0 0 0; H 0 .757 .587; H 0 -.757 .587"
HYDROGEN = "H 0 3 0; H 0.2 3 0.74"
PAIR = "Li 0 0 0; H 0 0 1.6;" + HYDROGEN
SMALL = {"Li": gto.load("sto-3g", "Li")[:2], "H": "sto-3g"}
TWO = np.array([[0, 0, 0], [0, 0, 2.4]])


def casci(mean_field, frozen):
    electrons = mean_field.mol.nelectron - 2 * frozen
    return mcscf.CASCI(mean_field, mean_field.mo_coeff.shape[1] - frozen, electrons).kernel()[0]


def energy(geometry, **options):
    return xrcc.fci(active_space(geometry, threshold=0, **options), tol=1e-7).energies[0]


def with_potential():
    basis = {"Mg": gto.load("lanl2dz", "Mg")[:2], "H": "sto-3g"}
    return molecule("Mg 0 0 0;" + HYDROGEN, basis, ecp={"Mg": "lanl2dz"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "frozen"),
    [
        pytest.param(lambda: scf.RHF(with_potential()), 0, id="core potential"),
        pytest.param(lambda: scf.RHF(molecule(PAIR, SMALL)).density_fit(), 1, id="density fitting"),
        pytest.param(lambda: scf.RHF(molecule(PAIR, SMALL)).x2c(), 1, id="X2C"),
        pytest.param(lambda: scf.RHF(molecule(PAIR, SMALL, symmetry=True)), 1, id="symmetry"),
        pytest.param(lambda: scf.RHF(molecule(PAIR, SMALL, nucmod="G")), 1, id="nuclear model"),
        pytest.param(lambda: scf.RHF(molecule(PAIR + ";ghost-H 0 4 0", SMALL)), 1, id="ghost"),
        pytest.param(
            lambda: qmmm.mm_charge(scf.RHF(molecule(PAIR, SMALL)), [(2, 1, 1)], [0.4]),
            1,
            id="point charges",
        ),
    ],
)
def test_mean_fields_of_every_kind(make, frozen):
    mean_field = make().run(conv_tol=1e-12)
    h = active_space(mean_field, threshold=0)
    assert len(h.dims) == 2
    assert xrcc.fci(h, tol=1e-7).energies[0] == pytest.approx(casci(mean_field, frozen), abs=1e-8)


@pytest.mark.slow
def test_a_functional_gives_orbitals_only_and_keeps_its_point_charges():
    whole, charges = molecule("He 0 0 0;" + HYDROGEN, "6-31g"), ([(2, 1, 1)], [0.4])
    functional = qmmm.mm_charge(whole.RKS(xc="lda"), *charges)
    functional.grids.level = 0
    exact = casci(qmmm.mm_charge(scf.RHF(whole), *charges).run(), 0)
    assert energy(functional.run()) == pytest.approx(exact, abs=1e-8)


@pytest.mark.slow
def test_cartesian_functions():
    basis = {"He": [*gto.load("sto-3g", "He"), [2, [1.0, 1.0]]], "H": "sto-3g"}
    whole = molecule("He 0 0 0;" + HYDROGEN, basis, cart=True)
    h = active_space(whole, threshold=1e-10)
    assert xrcc.solve(h).energy == pytest.approx(casci(scf.RHF(whole).run(), 0), abs=1e-6)
    functions = atomic_functions(whole).projection
    assert functions.T @ functions == pytest.approx(whole.intor("int1e_ovlp"), abs=1e-10)
    # The six functions of a Cartesian 3d shell hold five core orbitals.
    assert count_cores(molecule("Xe 0 0 0", "3-21g", cart=True)) == 18


def test_a_list_keeps_potentials_ghosts_and_nuclear_models():
    magnesium = with_potential()
    parts = [
        molecule("Mg 0 0 0", magnesium.basis, ecp=magnesium.ecp),
        molecule("Li 0 4 0; H 0 4 1.6; ghost-H 0 5 1", SMALL, nucmod={"Li": "G"}),
    ]
    parts[1].set_nuc_mod(0, 50.0)
    exact = casci(scf.RHF(gto.conc_mol(*parts)).run(conv_tol=1e-12), 1)
    assert energy(parts) == pytest.approx(exact, abs=1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Function mol.dumps")
def test_the_recipe_of_the_paper_keeps_a_nuclear_model():
    whole = molecule("He 0 0 0; He 0 0 3", "6-31g", nucmod={1: lambda *_: 50.0})
    h = xrcc.models.molecules(whole, threshold=1e-13)
    assert xrcc.fci(h).energies[0] == pytest.approx(casci(scf.RHF(whole).run(), 0), abs=1e-8)


@pytest.mark.parametrize(
    ("element", "basis", "replaced"),
    [
        ("Cl", "LANL2DZ", 10),
        ("F", "lanl2dz", 0),
        ("I", "def2-svp", 28),
        ("I", "ma-def2-svp", 28),
        ("Br", "def2-svp", 0),
        ("Au", {"Au": "aug-cc-pvdz-pp", "H": "sto-3g"}, 60),
        ("F", "ccecp-cc-pvdz", 2),
        ("F", "bfd-vdz", 2),
        ("F", "sbkjc", 2),
        ("F", "6-31+g(d,p)", 0),
    ],
)
def test_a_valence_basis_brings_its_core_potential(element, basis, replaced):
    assert make_molecule([element, "D"], TWO, basis).atom_nelec_core(0) == replaced


@pytest.mark.slow
def test_both_builders_take_the_implied_potential(tmp_path):
    (tmp_path / "x.xyz").write_text("Mg 0 0 0\nHe 0 0 4")
    basis = {"Mg": "lanl2dz@2s", "He": "6-31g"}
    whole = molecule("Mg 0 0 0; He 0 0 4", basis, ecp={"Mg": "lanl2dz"})
    exact = casci(scf.RHF(whole).run(), 0)
    assert energy(tmp_path / "x.xyz", basis=basis) == pytest.approx(exact, abs=1e-8)
    h = xrcc.models.molecules(tmp_path / "x.xyz", basis=basis, threshold=1e-13)
    assert xrcc.fci(h).energies[0] == pytest.approx(exact, abs=1e-8)
    with pytest.raises(ValueError, match=r"core of Mg.*give the molecule its `ecp`"):
        active_space(molecule("Mg 0 0 0; He 0 0 4", basis))


def test_isotopes_of_hydrogen():
    assert [(element_symbol(x), mass_number(x)) for x in ("d", "T2", "H", "Ti")] == [
        ("H", 2),
        ("H", 3),
        ("H", None),
        ("Ti", None),
    ]


@pytest.mark.slow
def test_a_nearly_dependent_basis_loses_the_orbitals_that_pyscf_drops():
    basis = {"H": [*gto.basis.load("6-31g", "H"), [0, [0.1615, 1.0]]]}
    pair = molecule("H 0 0 0; H 0 0 .74; H 0 2.5 0; H 0 2.5 .74", basis)
    mean_field = scf.RHF(pair).run()
    assert mean_field.mo_coeff.shape[1] < pair.nao
    for geometry in pair, mean_field:
        found = xrcc.solve(active_space(geometry, threshold=1e-7)).energy
        assert found == pytest.approx(casci(mean_field, 0), abs=2e-5)


@pytest.mark.slow
def test_the_cores_are_those_of_the_atoms_and_not_the_lowest_orbitals():
    """O 2s lies below K 3p. With it frozen, the ion would be repelled by 7 mhartree."""
    ion, water = molecule("K 0 0 -5", "sto-3g", charge=1), molecule(WATER, "sto-3g")
    apart = scf.RHF(ion).kernel() + casci(scf.RHF(water).run(), 1)
    binding = xrcc.solve(active_space([ion, water])).energy - apart
    assert binding == pytest.approx(-7.03e-3, abs=1e-4)


def test_a_bond_to_a_metal_is_named(tmp_path):
    (tmp_path / "x.xyz").write_text("4\ncharge=1\nLi 0 0 -1.85\n" + WATER.replace("; ", "\n"))
    for options in {"charges": [1, 0]}, {"charges": [1]}:  # Two fragments, or one too large.
        with pytest.raises(ValueError, match=r"Li-O \(atoms 0 and 1, 1.85 angstrom\) was taken"):
            active_space(tmp_path / "x.xyz", **options)
    with pytest.raises(ValueError, match=r"title gives a charge.*--charges"):
        active_space(tmp_path / "x.xyz")
    with pytest.raises(ValueError, match=r"title gives a charge.*list of PySCF molecules"):
        xrcc.models.molecules(tmp_path / "x.xyz")
