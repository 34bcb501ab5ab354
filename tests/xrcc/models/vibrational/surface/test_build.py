import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import vibrations

pytest.importorskip("pyscf")

from pyscf import gto, scf
from pyscf.hessian.thermo import harmonic_analysis

from xrcc._cli import main
from xrcc.models import WAVENUMBERS_PER_HARTREE, ForceField, vibrational
from xrcc.models._vibrational.surface.theory import Theory

WATER = Path(__file__).parents[5] / "examples" / "water.xyz"
MASSES = np.array([15.9949146, 1.00782503, 1.00782503])


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("points")


@pytest.fixture(scope="module")
def water(store):
    return ForceField.compute(WATER, "hf", "sto-3g", store=store)


def hartree_fock(positions):
    atoms = list(zip("OHH", positions, strict=True))
    return scf.RHF(gto.M(atom=atoms, unit="bohr", basis="sto-3g", verbose=0)).run(conv_tol=1e-13)


def stored(store, calculation):
    files = {path: json.loads(path.read_text()) for path in sorted(store.iterdir())}
    return {p: c for p, c in files.items() if c["inputs"]["calculation"] == calculation}


@pytest.fixture(scope="module")
def minimum(water, store):
    """PySCF's own solution and hessian at the geometry that was found."""
    (content,) = stored(store, "hessian").values()
    solution = hartree_fock(content["inputs"]["positions"])
    assert abs(solution.Gradients().kernel()).max() < 2e-5
    return solution, solution.Hessian().kernel()


@pytest.mark.slow
def test_the_harmonic_limit_against_pyscf(water, minimum):
    solution, hessian = minimum
    normal = harmonic_analysis(solution.mol, hessian, mass=MASSES)
    slopes = []
    for mode in normal["norm_mode"]:
        plus, minus = (
            hartree_fock(solution.mol.atom_coords() + s * mode).dip_moment(unit="AU", verbose=0)
            for s in (2e-3, -2e-3)
        )
        slopes.append((plus - minus) / 4e-3)
    harmonic = ForceField(
        water.frequencies,
        {m: c for m, c in water.monomials.items() if len(m) == 2},
        dipole=[{m: c for m, c in part.items() if len(m) == 1} for part in water.dipole],
    )
    wavenumbers, intensities = vibrations.bands(vibrational(harmonic, modals=2))
    assert wavenumbers[:3] == pytest.approx(normal["freq_wavenumber"], abs=0.01)
    # 974.88 km/mol for 1 e^2 / dalton.
    assert intensities[:3] == pytest.approx(974.88 * np.square(slopes).sum(axis=1), rel=1e-3)


@pytest.mark.slow
def test_the_surfaces_predict_a_point_that_was_not_computed(water, minimum):
    solution, hessian = minimum
    modes = harmonic_analysis(solution.mol, hessian, mass=MASSES)["norm_mode"]
    phases = np.sign((modes * MASSES[:, None] ** 0.5).reshape(3, 9) @ np.arange(2, 11) ** 0.5)
    q = np.array([0.4, -0.3, 0.35])
    step = np.tensordot(q * phases / np.sqrt(1822.888486 * water.frequencies), modes, 1)
    moved, back = (hartree_fock(solution.mol.atom_coords() + s) for s in (step, -step))

    def value(polynomial, degrees=range(5)):
        return sum(c * q[list(m)].prod() for m, c in polynomial.items() if len(m) in degrees)

    odd, even = (moved.e_tot - back.e_tot) / 2, (moved.e_tot + back.e_tot) / 2 - solution.e_tot
    # The rest is of fifth and of sixth order.
    assert value(water.monomials, [3]) == pytest.approx(odd, rel=0.02)
    assert value(water.monomials, [4]) == pytest.approx(
        even - value(water.monomials, [2]), rel=0.02
    )
    dipole = moved.dip_moment(unit="AU", verbose=0)
    assert list(map(value, water.dipole)) == pytest.approx(dipole, abs=1e-4)


def test_what_symmetry_forbids_is_absent(water):
    assert all(m.count(2) % 2 == 0 for m in [*water.monomials, *water.dipole[2]])
    assert not water.dipole[0]
    assert all(m.count(2) % 2 for m in water.dipole[1])


def test_a_second_run_computes_only_what_was_lost(water, store, tmp_path, monkeypatch):
    copy = Path(shutil.copytree(store, tmp_path / "copy"))
    lost, cut, changed, *_ = stored(copy, "gradient_and_dipole")
    lost.unlink()
    cut.write_text(cut.read_text()[:-40])
    changed.write_text(changed.read_text().replace('"energy": -7', '"energy": -8'))
    calls, solve = [], Theory._solve
    monkeypatch.setattr(Theory, "_solve", lambda *a: calls.append(a) or solve(*a))
    again = ForceField.compute(WATER, "hf", "sto-3g", store=copy)
    assert len(calls) == 3
    assert again.monomials == pytest.approx(water.monomials, abs=1e-9)
    lost.write_text(lost.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(ValueError, match="newer xrcc"):
        ForceField.compute(WATER, "hf", "sto-3g", store=copy)


def test_an_isotope_and_an_active_mode(water, store, minimum):
    solution, hessian = minimum
    field = ForceField.compute(WATER, "hf", "sto-3g", isotopes={1: 2}, active=[1], store=store)
    masses = np.array([MASSES[0], 2.01410178, MASSES[2]])
    expected = harmonic_analysis(solution.mol, hessian, mass=masses)["freq_wavenumber"][1]
    assert field.frequencies * WAVENUMBERS_PER_HARTREE == pytest.approx([expected], abs=0.01)


def test_the_commands(water, store, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    source = [str(WATER), "--method", "hf", "--basis", "sto-3g", "--store", str(store), "-q"]
    assert main(["build", "vibrational", *source, "-o", "water.mop"]) == 0
    assert ForceField.read("water.mop").dipole[2] == pytest.approx(water.dipole[2])
    notes = []
    for words in (source, ["water.mop"]):
        capsys.readouterr()
        assert main(["describe", *words, "--basis", "9", "--coriolis", "--json"]) == 0
        notes.append(json.loads(capsys.readouterr().out)["info"])
    assert notes[0]["basis"] == 9
    assert notes[0]["mean_field_energy"] == pytest.approx(notes[1]["mean_field_energy"], abs=1e-14)
    assert main(["describe", "water.mop", "--method", "hf"]) == 2
    assert "--method is for an XYZ file" in capsys.readouterr().err


def diatomic(first, second, length, *arguments, **options):
    atoms = [(first, (0, 0, 0)), (second, (0, 0, length))]
    return ForceField.compute(atoms, *arguments, **options).frequencies[0] * WAVENUMBERS_PER_HARTREE


@pytest.mark.slow
def test_a_valence_basis_brings_its_core_potential():
    assert diatomic("H", "Cl", 1.28, "hf", "lanl2dz") == pytest.approx(2925.8, abs=1)


@pytest.mark.slow
def test_a_molecule_with_one_electron():
    """Against the curvature of PySCF's energies."""
    lengths = np.linspace(1.02, 1.06, 5)
    ions = (gto.M(atom=f"H; H 1 {r}", basis="3-21g", charge=1, spin=1, verbose=0) for r in lengths)
    curve = np.polynomial.Polynomial.fit(
        lengths / 0.52917721, [scf.UHF(m).kernel() for m in ions], 4
    )
    length = min(curve.deriv().roots(), key=lambda root: abs(root - 2)).real
    expected = np.sqrt(curve.deriv(2)(length) / (MASSES[1] / 2 * 1822.888486))
    found = diatomic("H", "H", 1.05, "hf", "3-21g", charge=1, unpaired=1)
    assert found == pytest.approx(expected * WAVENUMBERS_PER_HARTREE, abs=0.5)


@pytest.mark.slow
def test_deuterium_may_be_written_as_d(tmp_path):
    light, heavy = (diatomic(h, "F", 0.95, "hf", "sto-3g", store=tmp_path) for h in "HD")
    assert heavy / light == pytest.approx(0.7249, abs=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("factor", [1.002, 8, -1])
def test_a_hessian_that_disagrees_with_the_gradients_is_not_used(factor, monkeypatch, tmp_path):
    """PySCF's for Br2 at M06-2X/3-21G is 8 times too large, which takes minutes to show."""
    right, analytic = diatomic("H", "H", 0.71, "hf", "sto-3g"), Theory.hessian

    def hessian(theory, positions):
        return {"hessian": factor * analytic(theory, positions)["hessian"]}

    monkeypatch.setattr(Theory, "hessian", hessian)
    assert diatomic("H", "H", 0.71, "hf", "sto-3g") == pytest.approx(right, abs=0.05)


@pytest.mark.slow
def test_an_imaginary_frequency_is_named():
    linear = [("O", (0, 0, 0)), ("H", (0, 0, 0.9326)), ("H", (0, 0, -0.9326))]
    with pytest.raises(ValueError, match=r"imaginary frequency of 2\d{3}\.\di.*1 \(H\), 2 \(H\)"):
        ForceField.compute(linear, "hf", "sto-3g")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "b3lpy"}, "unknown method"),
        ({"method": "ccsd(t)"}, "unknown method"),
        ({"method": "wb97m-v"}, "nonlocal"),
        ({"basis": "cc-pvzz"}, "no basis 'cc-pvzz'"),
        ({"charge": 1}, "9 electrons cannot have 0 unpaired"),
        ({"isotopes": {3: 2}}, "no atom 3"),
        ({"isotopes": {"C": 13}}, "no atom C"),
        ({"isotopes": {"D": 3}}, "an isotope already"),
        ({"isotopes": {"H": 18}}, "H has no isotope 18"),
        ({"geometry": [("He", (0, 0, 0))]}, "needs 2 to"),
        ({"geometry": [("H", (0, 0, 0))] * 2}, "angstrom apart"),
    ],
)
def test_refusals_come_before_the_work(options, message):
    with pytest.raises(ValueError, match=message):
        ForceField.compute(**{"geometry": WATER} | options)
