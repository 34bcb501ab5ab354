"""ASE's calculators and xTB. They are quick, so symmetry and the checks are tested with them."""

import itertools
import pickle

import numpy as np
import pytest
import vibrations
from scipy.spatial.transform import Rotation

pytest.importorskip("pyscf")
pytest.importorskip("tblite")

from ase import Atoms
from ase.build import molecule
from ase.calculators.calculator import Calculator
from ase.calculators.morse import MorsePotential
from ase.optimize import BFGS
from ase.units import Bohr, Hartree
from ase.vibrations import Infrared
from tblite.ase import TBLite

import xrcc
from xrcc._parallel.workers import Workers
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM
from xrcc.models import ForceField, vibrational

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def xtb():
    return TBLite(accuracy=1e-4, verbosity=0)


def turned(name, seed):
    atoms = molecule(name)
    atoms.positions = Rotation.random(random_state=seed).apply(atoms.positions).round(4)
    return atoms


def test_a_morse_potential_has_its_known_series_and_no_dipole():
    depth, length, width = 4.0, 0.9, 2.0
    morse = MorsePotential(epsilon=depth, r0=length, rho0=width * length, rcut1=9, rcut2=10)
    atoms = Atoms("HF", [(0, 0, 0), (0.6, 0.6, 0.4)], masses=[2.0, 18.0])
    field = ForceField.compute(atoms, morse)
    mass, depth, width = 1.8 * 1822.888486, depth / Hartree, width * Bohr
    omega = width * np.sqrt(2 * depth / mass)
    x = width / np.sqrt(mass * omega)
    expected = depth * np.array([x**2, x**3, 7 / 12 * x**4])
    assert [abs(field.monomials[(0,) * n]) for n in (2, 3, 4)] == pytest.approx(expected, rel=1e-3)
    assert field.dipole is None


def test_frequencies_and_intensities_against_ase(tmp_path):
    atoms = molecule("H2O", calculator=xtb())
    atoms.set_masses([15.995, 1.008, 2.014])
    field = ForceField.compute(atoms, xtb())
    BFGS(atoms, logfile=None).run(fmax=1e-4)
    infrared = Infrared(atoms, name=tmp_path / "ir", delta=2e-3)
    infrared.run()
    assert field.frequencies * CM == pytest.approx(infrared.get_frequencies()[6:].real, abs=0.2)
    slopes = np.array([[part.get((m,), 0) for part in field.dipole] for m in range(3)])
    intensities = vibrations.KM_PER_MOL * field.frequencies * CM * (slopes**2).sum(axis=1) / 2
    assert intensities == pytest.approx(infrared.intensities[6:] * 42.255, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "isotopes", "sizes"),
    [
        ("NH3", {}, [1, 2, 1, 2]),
        ("CH4", {}, [3, 2, 1, 3]),
        ("CH4", {2: 2}, [2, 1, 2, 1, 1, 2]),
        ("CO2", {}, [2, 1, 1]),
        pytest.param("C6H6", {}, [2] * 10 + [1] * 10, marks=pytest.mark.slow),
    ],
)
def test_degenerate_levels_stay_degenerate(name, isotopes, sizes):
    field = ForceField.compute(turned(name, 0), "xtb", isotopes=isotopes)
    _, starts, counts = np.unique(field.frequencies, return_index=True, return_counts=True)
    assert sorted(counts) == sorted(sizes)
    for level in np.split(vibrations.second_order_fundamentals(field), starts[1:]):
        assert np.ptp(level) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["NH3", "CH4", "C3H4_D2d"])
def test_a_term_in_four_modes_against_energies(name):
    field = ForceField.compute(turned(name, 1), "xtb")
    found = field._contents.molecule
    four = {m: c for m, c in field.monomials.items() if len(set(m)) == 4}
    monomial, step = max(four, key=lambda m: abs(four[m])), 0.2
    total = 0
    for signs in itertools.product((1, -1), repeat=4):
        moved = found.positions + step * np.tensordot(signs, found.displacements[[*monomial]], 1)
        atoms = Atoms(found.elements, moved * Bohr, calculator=xtb())
        total += np.prod(signs) * atoms.get_potential_energy() / Hartree / (2 * step) ** 4
    assert four[monomial] == pytest.approx(total, rel=0.02)
    assert abs(total) * CM > 10


@pytest.mark.slow
@pytest.mark.parametrize("name", ["NH3", "CH4", "H2COH"])
def test_the_field_does_not_depend_on_how_the_molecule_is_turned(name):
    sizes = []
    for seed in range(2):
        field = ForceField.compute(turned(name, seed), "xtb", unpaired=int(name == "H2COH"))
        sizes.append(np.sort(np.abs([*field.monomials.values()])) * CM)
    assert sizes[0] == pytest.approx(sizes[1], rel=2e-3, abs=0.05)


@pytest.mark.slow
def test_the_threefold_stretch_of_methane_is_one_line_in_any_orientation():
    levels = []
    for atoms in molecule("CH4"), turned("CH4", 2):
        result = xrcc.solve(vibrational(ForceField.compute(atoms, "xtb"), modals=4), "SDT")
        targets = [{m: 1} for m in (6, 7, 8)]
        levels += list(xrcc.excited_states(result, targets=targets).energies.real[-3:] * CM)
    assert np.ptp(levels) < 0.5


def test_the_dipole_is_along_the_axes_of_the_input_unless_others_show_more_symmetry():
    atoms = turned("H2COH", 3)
    field = ForceField.compute(atoms, "xtb", unpaired=1, active=[8])
    atoms.calc = xtb()
    BFGS(atoms, logfile=None).run(fmax=1e-3)
    expected = atoms.get_dipole_moment() / Bohr
    assert [part[()] for part in field.dipole] == pytest.approx(expected, abs=0.02)


class Noisy(Calculator):
    implemented_properties = ("energy", "forces")

    def __init__(self, size, beyond):
        super().__init__()
        self.size, self.beyond, self.rng = size, beyond, np.random.default_rng(0)

    def calculate(self, atoms, *_):
        """The noise begins after so many calls."""
        self.atoms, self.beyond = atoms.copy(), self.beyond - 1
        exact = Atoms(atoms.symbols, atoms.positions, calculator=xtb())
        noise = self.size * self.rng.normal(size=(len(atoms), 3)) * (self.beyond < 0)
        self.results = {
            "energy": exact.get_potential_energy(),
            "forces": exact.get_forces() + noise,
        }


@pytest.mark.slow
def test_gradients_that_are_not_smooth_are_noticed():
    counting = Noisy(0, 0)
    ForceField.compute(molecule("H2O"), counting)
    # The last 8 points lie along two modes, the 11 before along one, and 18 make the hessian.
    calls = -counting.beyond
    ForceField.compute(molecule("H2O"), Noisy(1e-6, calls - 37))
    with pytest.warns(RuntimeWarning, match="Noisy are not smooth: the force constant in modes"):
        ForceField.compute(molecule("H2O"), Noisy(1e-3, calls - 8))
    with pytest.warns(RuntimeWarning, match="not smooth: .* by the hessian|gradients couple"):
        ForceField.compute(molecule("H2O"), Noisy(1e-3, calls - 37))


@pytest.mark.slow
def test_calculators_with_the_same_parameters_do_not_share_a_store(tmp_path):
    class Scaled(MorsePotential):
        def calculate(self, *arguments):
            super().calculate(*arguments)
            self.results = {key: self.scale * value for key, value in self.results.items()}

    frequencies, files = [], []
    for scale in 1, 4, 1:
        calculator = Scaled(rho0=2, rcut1=9, rcut2=10)
        calculator.scale = scale
        frequencies += [*ForceField.compute(molecule("HF"), calculator, store=tmp_path).frequencies]
        files.append(len([*tmp_path.iterdir()]))
    assert frequencies[1] == pytest.approx(2 * frequencies[0], rel=1e-4)
    assert files[0] < files[1] == files[2]


def test_an_ion():
    by_option = ForceField.compute([("O", (0, 0, 0)), ("H", (0, 0, 1))], "xtb", charge=-1)
    by_atoms = ForceField.compute(Atoms("OH", [(0, 0, 0), (0, 0, 1)], charges=[-1, 0]), xtb())
    assert by_atoms.monomials == pytest.approx(by_option.monomials, abs=1e-7)
    assert by_atoms.dipole[2] == pytest.approx(by_option.dipole[2], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": "sto-3g"}, "for PySCF"),
        ({"charge": 1}, "9 electrons"),
        ({"method": TBLite}, "or an ASE calculator"),
        ({"geometry": molecule("H2O", pbc=True, cell=[9] * 3)}, "not periodic"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ForceField.compute(**{"geometry": molecule("H2O"), "method": "xtb"} | options)


def test_other_processes_get_xtb_but_never_a_calculator_of_the_user(monkeypatch):
    def results(_, jobs, pool, spread):
        shared.add(spread and len(jobs) > 1)
        return [
            (pickle.loads(pickle.dumps(job)) if spread and len(jobs) > 1 else job)() for job in jobs
        ]

    monkeypatch.setattr(Workers, "_results", results)
    for method, expected in ("xtb", {True, False}), (xtb(), {False}):
        shared = set()
        ForceField.compute(molecule("HF"), method)
        assert shared == expected
