"""Frames, sharing and symmetry: the energy must not notice how a geometry is written."""

from pathlib import Path

import numpy as np
import pytest
from chemistry import atoms, blocks, build, exact, molecule, triangle, turned
from pyscf import gto
from scipy.spatial.transform import Rotation

import xrcc
from xrcc.models._paper_recipe import couplings, network
from xrcc.models._paper_recipe.arrangement import Arrangement
from xrcc.models._paper_recipe.geometry import read_fragments
from xrcc.models._paper_recipe.kinds import hartree_fock
from xrcc.models._paper_recipe.shapes import Shape

pytestmark = pytest.mark.filterwarnings("ignore:XR2' drops")

TURN = Rotation.random(random_state=3).as_matrix()
HELIUM = atoms("He", triangle(75, 2.5, 2.7), "cc-pvdz")
EXAMPLE = Path(__file__).parents[4] / "examples" / "hydrogen_trimer.xyz"


@pytest.mark.slow
def test_a_rotated_triangle_has_the_same_energy_and_the_same_zeros():
    a, b = (build(parts, threshold=1e-8) for parts in (HELIUM, turned(HELIUM, -TURN)))
    assert exact(a) == pytest.approx(exact(b), abs=1e-11)
    for block, other in zip(blocks(a).values(), blocks(b).values(), strict=True):
        assert np.array_equal(block == 0, other == 0)
        assert abs(block[block != 0]).min() > 1e-14


@pytest.mark.slow
def test_copies_of_a_molecule_may_be_turned_and_list_their_atoms_in_any_order():
    basis = {"H": gto.load("sto-3g", "H") + [[1, [0.7, 1.0]]]}  # noqa: RUF005
    first = molecule("H 0 0 0; H 0 0 0.74", basis)
    pairs = [
        [first, molecule("H 2.6 0.2 0; H 2.6 0.644 0.592", basis)],
        turned([molecule("H 2.6 0.644 0.592; H 2.6 0.2 0", basis), first], TURN),
    ]
    a, b = (build(pair, threshold=3e-7) for pair in pairs)
    assert a.info["fragments"].startswith("2 H2") and 0 < a.info["dimer_error"] < 2e-5
    assert exact(a) == pytest.approx(exact(b), abs=1e-9)


@pytest.mark.parametrize("cartesian", [False, True])
def test_turned_orbitals_are_the_hartree_fock_orbitals_of_the_turned_molecule(cartesian):
    basis = {"H": "sto-3g", "O": gto.load("sto-3g", "O") + [[2, [1.0, 1.0]], [3, [1.0, 1.0]]]}  # noqa: RUF005
    water = molecule("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", basis, cart=cartesian)
    kind = hartree_fock(Shape.of(read_fragments([water], None, None)[0]), frozen_core=True)
    placed, frozen, active = kind.placed(-TURN, np.ones(3))
    occupied = np.hstack([frozen, active[:, : kind.occupied]])
    assert np.allclose(2 * occupied @ occupied.T, placed.RHF().run().make_rdm1(), atol=1e-5)
    assert len(kind.shape.operations()) == 4


def test_mirror_images_and_reordered_atoms_are_copies_but_other_bonds_and_bases_are_not():
    ammonia = "N 0 0 0.1; H 0.9 0 -0.3; H -0.5 0.9 -0.3; H -0.4 -0.8 -0.2"
    reordered = "; ".join(reversed(ammonia.split(";")))
    parts = [molecule(ammonia), molecule(reordered), molecule(ammonia.replace("0.1", "0.101"))]
    parts.append(molecule(ammonia, "sto-3g"))
    parts = [
        turned([p], (-TURN) if m % 2 else TURN.T, (5 * m, 0, 0))[0] for m, p in enumerate(parts)
    ]
    assert Arrangement(read_fragments(parts, None, None)).kinds == [0, 0, 1, 2]


@pytest.mark.slow
def test_a_file_one_molecule_and_a_list_agree():
    whole = molecule(str(EXAMPLE))
    listed = [molecule(whole._atom[i : i + 2], unit="Bohr") for i in (0, 2, 4)]
    grouped = build(EXAMPLE, fragments=[[0, 1], [2, 3], [4, 5]], threshold=1e-8)
    assert grouped.info["fragments"].startswith("3 H2") and grouped.dims[0] > 1
    for geometry in (str(EXAMPLE), whole, listed):
        assert exact(build(geometry, threshold=1e-8)) == pytest.approx(exact(grouped), abs=1e-11)


@pytest.mark.slow
def test_a_lattice_stores_each_translation_once():
    h = build(atoms("He", [(2.4 * i, 2.4 * j, 0) for i in range(3) for j in range(3)]))
    assert len(blocks(h)) == 9 + 36 and len(h._terms.blocks) == 1 + 12


@pytest.mark.slow
def test_the_coulomb_form_equals_the_full_block_for_polar_and_charged_fragments(monkeypatch):
    def parts(distance):
        hydride = molecule("Li 0 0 0; H 0.3 0 1.6", "sto-3g")
        ions = [[("Li", (1, 2, x * distance))] for x in (-1, 1.2)]
        return [hydride, *(molecule(ion, "sto-3g", charge=1) for ion in ions)]

    cheap = build(parts(25), states_from=parts(5))
    monkeypatch.setattr(couplings, "COULOMB_TOLERANCE", -1.0)
    full = build(parts(25), states_from=parts(5))
    assert cheap.info["coulomb_blocks"] > 0 == full.info["coulomb_blocks"]
    for fragments, block in blocks(cheap).items():
        assert np.allclose(block, blocks(full)[fragments], rtol=0, atol=1e-11)


@pytest.mark.filterwarnings("ignore:a threshold of")
def test_a_pair_that_fails_the_check_keeps_its_full_block(monkeypatch):
    honest = xrcc.models.atom_chain("He", 6, 2.0, progress=False)
    monkeypatch.setattr(couplings, "_neglected", lambda *_: 0.0)
    misled = xrcc.models.atom_chain("He", 6, 2.0, progress=False)
    assert misled.info["full_blocks"] >= 3 and misled.info["coulomb_blocks"] > 0
    for fragments, block in blocks(honest).items():
        assert np.allclose(block, blocks(misled)[fragments], rtol=0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a threshold of")
def test_states_from_a_line_are_not_silently_used_round_a_corner():
    line = atoms("He", [(0, 0, 0), (0, 2.5, 0)], "cc-pvdz")
    with pytest.warns(RuntimeWarning, match="degrees from any"):
        build(HELIUM, states_from=line)


@pytest.mark.slow
def test_states_turn_with_the_geometry_that_reuses_them():
    reused = build(turned(HELIUM, TURN), states_from=HELIUM, threshold=1e-8)
    assert exact(reused) == pytest.approx(exact(build(HELIUM, threshold=1e-8)), abs=1e-11)


def test_large_networks_are_contracted_in_slices(monkeypatch):
    monkeypatch.setattr(network, "_LARGEST", 10)
    rng = np.random.default_rng(0)
    tensors = [rng.normal(size=shape) for shape in ((5, 2, 3), (4, 3, 2), (2, 2, 3))]
    expected = np.einsum("apq,bqr,rpc->cab", *tensors)
    assert np.allclose(network.contract(("apq", "bqr", "rpc"), tensors, "cab"), expected)
