"""Gaussian, ORCA and CFOUR, on made-up jobs in which every constant is known."""

import numpy as np
import pytest
from programs import CM, Job

from xrcc.models import ForceField, vibrational

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WATER = Job("water", 0)
WRITERS = {
    "fchk": Job.fchk,
    "fchk of 09": lambda job: job.fchk(displacements=False),
    "orca": Job.orca,
    "orca with whole differences": lambda job: job.orca(central=True),
    "cfour": Job.cfour,
    "log": Job.log,
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, encoding="utf-8", change=str):
        files = content if isinstance(content, dict) else {"job": content}
        for name, text in files.items():
            (tmp_path / name).write_bytes(change(text).encode(encoding))
        return ForceField.read(tmp_path if files is content else tmp_path / "job")

    return write_and_read


def assert_same(polynomial, expected, order, tolerance):
    """Mode m of `polynomial` is order[m] of `expected`."""
    found = {tuple(sorted(order[m] for m in modes)): c for modes, c in polynomial.items()}
    for modes in found.keys() | expected.keys():
        assert found.get(modes, 0) == pytest.approx(expected.get(modes, 0), abs=tolerance), modes


def coriolis(field, order):
    """sum over axes of B zeta zeta, which is what H holds, whichever the axes are."""
    constants, zetas = field._contents.rotor.only(order)
    return np.einsum("a,aij,akl->ijkl", constants, zetas, zetas) * CM


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("name", ["water", "ammonia", "ethylene", "methane", "HCN"])
def test_every_constant_comes_back_in_the_programs_own_phases(read, writer, name):
    job = Job(name, 1)
    field, count = read(WRITERS[writer](job)), len(job.omega)
    order = range(count)[::-1] if writer == "log" else range(count)
    harmonic = {(m, m): omega / 2 for m, omega in enumerate(job.omega)}
    assert_same(field.monomials, harmonic | job.polynomial(job.cubic, job.quartic), order, 1e-8)
    if writer == "log" and name == "HCN":
        # Its tables leave the bends free to turn together about the axis, as the molecule is.
        slopes = [[c.get((m,), 0) for c in field.dipole] for m in order]
        assert np.linalg.norm(slopes[2:], axis=1) == pytest.approx(
            np.linalg.norm(job.dipole[1][2:], axis=1), abs=1e-6
        )
        return
    for x, component in enumerate(field.dipole):
        expected = job.polynomial(*(tensor[..., x] for tensor in job.dipole))
        degrees = {"log": (0, 1), "fchk": range(4)}.get(writer.split()[0], (1, 2, 3))
        assert_same(
            component, {m: c for m, c in expected.items() if len(m) in degrees}, order, 2e-5
        )
    geometry = job.masses, job.positions, job.moves.reshape(count, -1, 3)
    expected = coriolis(ForceField(job.omega, harmonic, geometry=geometry), range(count))
    np.testing.assert_allclose(coriolis(field, order), expected, atol=2e-3)
    assert list(field._contents.molecule.elements) == job.symbols


def test_a_log_without_its_summary_has_labels_and_zetas_but_no_dipole(read):
    job = Job("ammonia", 2)
    whole, cut = read(job.log()), read(job.log(summary=False))
    assert cut.dipole is None and vibrational(cut, 4, 2).info["point_group"] == "C3v"
    np.testing.assert_allclose(coriolis(cut, range(6)), coriolis(whole, range(6)), atol=1e-9)


def test_the_summary_of_gaussian_on_windows(read):
    assert read(WATER.log().replace("\\", "|")).dipole == read(WATER.log()).dipole


@pytest.mark.parametrize("writer", ["fchk", "orca", "cfour", "log"])
@pytest.mark.parametrize("change", [str.lower, str.upper, lambda t: t.replace(" ", " \t")])
def test_as_people_save_them(read, writer, change):
    text = WRITERS[writer](WATER)
    plain, saved = read(text), read(text, "utf-16", lambda t: change(t).replace("\n", " \r\n\r\n"))
    assert (saved.monomials, saved.dipole) == (plain.monomials, plain.dipole)


def cfour(**changes):
    return {name: text for name, text in (WATER.cfour() | changes).items() if text is not None}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WATER.fchk().split("Cartesian 3rd")[0], "did not have Freq=Anharmonic"),
        (WATER.fchk()[:-200], "announces 27 numbers, but"),
        (
            WATER.fchk().split("Anharmonic")[0] + "Anh" + Job("water", 1).fchk().split("Anh")[1],
            "not taken along",
        ),
        (WATER.orca().split("# Semi")[0], "no section 'Semi-quartic'"),
        (WATER.orca()[:-100], "expected 27 rows"),
        (WATER.orca() * 2, "second section"),
        (WATER.orca().replace("0.050", "0.010"), "AnharmDisp"),
        (
            Job("water", 1).orca().split("# Hess")[0] + "# Hess" + WATER.orca().split("# Hess")[1],
            "do not belong",
        ),
        ("  * O   R   C   A *\n", "give the .vpt2 file"),
        (cfour(cubic=None), "without CFOUR's file 'cubic'"),
        (cfour(dipoley=None), "without 'dipoley'"),
        (cfour(quartic=WATER.cfour()["quartic"].rsplit("\n", 2)[0] + "\n"), "cut short"),
        (cfour(cubic="7 7 12 1.0\n"), "cubic, line 1: mode 12 is not in"),
        (
            cfour(QUADRATURE=Job("HDO", 0).cfour()["QUADRATURE"]),
            "not those of the file 'quadratic'",
        ),
        ("a letter\n", "Gaussian log or .fchk, ORCA's .vpt2"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "folder",
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_log_whose_modes_do_not_fit_keeps_its_potential(read):
    start, rest = WATER.log().split("Derivatives of")
    other = Job("water", 1).log().split("Derivatives of")[1].split("1\\1\\")[0]
    with pytest.warns(RuntimeWarning, match="geometry and the dipole of this log are not used"):
        field = read(start + "Derivatives of" + other + "1\\1\\" + rest.split("1\\1\\")[1])
    assert field.dipole is None and field.monomials == read(WATER.log()).monomials


def test_one_imaginary_mode_is_left_out_and_two_are_refused(read):
    def saddle(count):
        rows = enumerate(WATER.omega * CM)
        return cfour(quadratic="".join(f"{m + 7} {-w if m < count else w}\n" for m, w in rows))

    with pytest.warns(RuntimeWarning, match="mode '7' has the imaginary.*transition state"):
        assert read(saddle(1)).frequencies == pytest.approx(WATER.omega[1:])
    with pytest.raises(ValueError, match="and 1 more: the geometry is not a minimum"):
        read(saddle(2))
