"""Real jobs of Gaussian, ORCA and CFOUR, against what those programs print."""

import functools
import re
import warnings

import numpy as np
import pytest
import systems
from vibrations import KM_PER_MOL

import xrcc
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM
from xrcc.models import ForceField, vibrational
from xrcc.models._vibrational.assignment import degenerate_sets
from xrcc.models._vibrational.vpt2 import vpt2

WATER = [1572.707, 3621.994, 3744.734], [67.456, 4.143, 67.020]
INTENSITIES = [7.020, 9.693, 11.122, 63.792, 69.297, 95.242]
FORMALDEHYDE = [1166.727, 1231.386, 1493.165, 1695.220, 2820.579, 2896.744], INTENSITIES
# By ascending harmonic frequency: VPT2 fundamentals, and harmonic intensities. Gaussian takes
# resonances out, and the others do not.
PRINTED = {
    "gaussian/HOH_freq.log": WATER,
    "gaussian/HOH_freq.fchk": WATER,
    "gaussian/OCHH_freq_16.log": FORMALDEHYDE,
    "gaussian/OCHH_freq_16.fchk": FORMALDEHYDE,
    "gaussian/OCHH_freq.log": (
        [1166.697, 1231.359, 1493.139, 1695.163, 2820.563, 2896.739],
        INTENSITIES,
    ),
    "gaussian/ch4.fchk": (
        [1319.15] * 3 + [1548.81] * 2 + [2950.59] + [3070.01] * 3,
        [10.908] * 3 + [0] * 3 + [16.257] * 3,
    ),
    # Gaussian overlooks that the fourth mode is 4 cm-1 from twice the first.
    "gaussian/HOONO_freq.log": (
        [270.102, 371.575, 482.999, np.nan, 814.545, 947.362, 1397.664, 1558.272, 3299.146],
        [62.647, 7.735, 25.682, 215.785, 31.157, 12.910, 79.936, 149.982, 42.830],
    ),
    "orca_h2o/vib.vpt2": ([1572.327, 3615.388, 3703.111], [77.477, 4.093, 60.559]),
    "cfour_h2co": (
        [1320.211, 1351.529, 1621.049, 1974.279, 2956.202, 3018.516],
        [2.158, 22.139, 16.720, 152.274, 62.546, 115.283],
    ),
}


def path(name):
    return systems.data_file(f"vibrational/{name}")


@functools.cache
def read(name):
    return ForceField.read(path(name))


def theory(field, **options):
    return vpt2(field._whole, degenerate_sets(np.array(field._whole.frequencies)), **options)


def harmonic_intensities(field):
    slopes = np.array(
        [[c.get((m,), 0) for c in field.dipole] for m in range(len(field.frequencies))]
    )
    return (KM_PER_MOL * CM * field.frequencies * (slopes**2).sum(axis=1) / 2)[
        field.frequencies.argsort()
    ]


@pytest.mark.parametrize("name", PRINTED)
def test_vpt2_and_harmonic_intensities_are_the_programs(name):
    with warnings.catch_warnings(action="error"):
        field = read(name)
    fundamentals, intensities = map(np.array, PRINTED[name])
    found = theory(field, plain="gaussian" not in name).fundamentals
    known = np.isfinite(fundamentals)
    assert np.array(found)[field.frequencies.argsort()][known] == pytest.approx(
        fundamentals[known], abs=0.03
    )
    assert harmonic_intensities(field) == pytest.approx(intensities, rel=2e-4, abs=1e-3)


def test_overtones_and_combinations_by_vpt2():
    found = theory(read("gaussian/HOH_freq.log"))
    levels = [found.energy(quanta) for quanta in ({2: 2}, {0: 2}, {0: 1, 1: 1}, {1: 1, 2: 1})]
    assert levels == pytest.approx([3117.366, 7391.391, 7200.364, 5174.665], abs=2e-3)
    found = theory(read("gaussian/OCHH_freq_16.log"))
    assert found.resonances == [(4, 1, 5)] and found.energy({1: 1, 5: 1}) == pytest.approx(
        2920.545, abs=2e-3
    )


def test_a_transition_state():
    with pytest.warns(RuntimeWarning, match="1020.0i cm-1, and is left out"):
        field = ForceField.read(path("gaussian/ts_taup_anh_b2.log"))
    assert len(field.frequencies) == 11
    assert vibrational(field, 4, 2, active=[0, 1]).info["point_group"] == "C1"
    # Gaussian adds the imaginary constants of the barrier's mode to its fundamentals as if real.
    printed = np.array(
        [
            3613.225,
            3443.929,
            3371.117,
            2445.543,
            1708.876,
            1451.030,
            907.456,
            745.237,
            446.351,
            328.212,
            65.354,
        ]
    )
    imaginary = np.array(
        [
            -9.857,
            31.777,
            35.669,
            896.438,
            163.182,
            14.827,
            4.167,
            -116.552,
            -89.207,
            -118.815,
            -30.811,
        ]
    )
    assert theory(field).fundamentals[:11] == pytest.approx(printed - imaginary / 2, abs=0.01)
    intensities = [
        55.067,
        5.0317,
        24.617,
        85.848,
        144.049,
        33.483,
        96.452,
        511.305,
        15.725,
        6.6235,
        31.339,
    ]
    assert harmonic_intensities(field) == pytest.approx(intensities, rel=2e-4)


def test_a_linear_molecule_from_the_analysis_alone():
    with pytest.warns(RuntimeWarning, match="not stationary"):
        field = ForceField.read(path("CO2_gaussian.log"))
    # Gaussian's bend is the level J = 1, which lies one rotational constant higher.
    expected = [1402.219, 2477.945, 475.169 - 0.392, 475.169 - 0.392]
    assert theory(field).fundamentals == pytest.approx(expected, abs=0.01)


def test_the_zetas_of_cfour_are_those_of_its_own_table():
    table = np.zeros((3, 12, 12))
    for axis, block in enumerate(path("cfour_h2co/corioliszeta").read_text().split(":")[1:]):
        for i, j, zeta in re.findall(r"(\d+) +(\d+) +(-?\d\.\d+)", block):
            table[axis, int(i) - 1, int(j) - 1] = float(zeta)
    # Principal axes ascend by moment of inertia, which here is z, y, x.
    for ours, theirs in zip(
        read("cfour_h2co")._contents.rotor.zetas, table[::-1, 6:, 6:], strict=True
    ):
        assert min(abs(np.tril(ours) + sign * theirs).max() for sign in (1, -1)) < 1e-6


def bands(name, order, **options):
    h = vibrational(read(name), **options)
    states = xrcc.excited_states(xrcc.solve(h, order), targets="fundamentals")
    strengths = states.strengths(h.operators[f"dipole_{x}"] for x in "xyz")
    return states.energies * CM, KM_PER_MOL * CM * states.energies * strengths


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*highest rank")
@pytest.mark.parametrize("coriolis", [False, True])
def test_formaldehyde_from_its_log_and_its_checkpoint(coriolis):
    log, fchk = (
        bands(f"gaussian/OCHH_freq_16.{x}", "SD", coriolis=coriolis) for x in ("log", "fchk")
    )
    assert log[0] == pytest.approx(fchk[0], abs=0.1)
    # The log lacks the third derivatives of the dipole.
    assert log[1] == pytest.approx(fchk[1], rel=0.08)


@pytest.mark.parametrize("name", ["HOH_freq", "OCHH_freq_16"])
def test_a_logs_transition_moments_give_the_curvature_of_the_checkpoints_dipole(name):
    def invariants(field):
        """Products that depend neither on the axes nor on the signs of the modes."""
        order, terms = field.frequencies.argsort().tolist(), field.monomials

        def slope(*modes):
            return np.array([c.get(tuple(sorted(modes)), 0) for c in field.dipole])

        return [
            [
                slope(i, j) @ slope(i, j),
                CM * terms.get(tuple(sorted((i, j, k))), 0) * slope(i, j) @ slope(k),
            ]
            for i in order
            for j in order
            for k in order
        ]

    log, fchk = (invariants(read(f"gaussian/{name}.{ending}")) for ending in ("log", "fchk"))
    assert (abs(np.subtract(log, fchk)).max(axis=0) < 2e-4 * np.abs(fchk).max(axis=0)).all()


@pytest.mark.slow
def test_anharmonic_intensities_of_water_are_near_gaussians():
    found = bands("gaussian/HOH_freq.fchk", "SDT", coriolis=True)[1]
    assert found == pytest.approx([68.323, 3.114, 64.170], rel=0.03, abs=0.15)


def test_a_log_that_is_cut_after_its_force_constants_says_what_is_lost(tmp_path):
    whole = systems.data_file("vibrational/gaussian/HOH_freq.log")
    text = whole.read_text()
    (tmp_path / "cut.log").write_text(text[: text.rindex("Vibrational Average")])
    with pytest.warns(RuntimeWarning, match="ends before its job.*no intensities"):
        cut = ForceField.read(tmp_path / "cut.log")
    assert cut.dipole is None and cut.monomials == ForceField.read(whole).monomials
