import runpy
import shutil
from pathlib import Path

import pytest
import systems

import xrcc
from xrcc.models import WAVENUMBERS_PER_HARTREE, ForceField, vibrational

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CASES = Path(__file__).with_name("cases")
NAMES = ["midas_mopinput.mop", "inactive_modes.mop", "vhci_style.inp", "gaussian_style.log"]
MIDAS, INACTIVE, VHCI, GAUSSIAN = ((CASES / name).read_text() for name in NAMES)
MONOMIALS = {(0, 0): 0.00375, (1, 1): 0.0085, (0, 0, 1): 2e-4, (0, 0, 0, 0): 1e-5}
COUNT = "\n Num. of 3rd derivatives larger than  0.371D-04: {} over 4\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "field").write_bytes(text.encode(encoding))
        return ForceField.read(tmp_path / "field")

    return write_and_read


@pytest.mark.parametrize("name", NAMES)
def test_each_format_gives_the_same_two_mode_field(name, tmp_path):
    shutil.copy(CASES / name, tmp_path / "misleading.mop")
    for path in (CASES / name, tmp_path / "misleading.mop"):
        assert xrcc.solve(vibrational(path)).energy == pytest.approx(0.0122568647, abs=1e-9)


@pytest.mark.parametrize("text", [MIDAS, INACTIVE, VHCI, GAUSSIAN], ids=NAMES)
@pytest.mark.parametrize("change", [str.lower, str.upper, lambda t: t.replace(" ", " \t")])
def test_as_people_type_and_save_them(read, text, change):
    field = read(change(text).replace("\n", " \r\n\r\n"), "utf-16")
    assert field.monomials == pytest.approx(MONOMIALS, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MIDAS.replace("#0MIDASMOPINPUTEND", ""), "cut short"),
        (MIDAS.replace("Q^4(Q0)", "MORSE(Q0)"), "line 10: .*not supported"),
        (MIDAS.replace("#1OP", "#1SCALEFACTORS\n1 1\n#1OP"), "not the square roots"),
        (INACTIVE.replace("0.0085 3 3\n", ""), "mode 3 has no quadratic term"),
        (INACTIVE.split("0.00375")[0] + "0.0005 1 1\n", "mode 2 has no quadratic term"),
        (VHCI.replace("constants: 2", "constants: 3"), "line 10: .*3 rows, but 2"),
        (VHCI.replace("3 0 0 1", "3 0 0 2"), "line 11: 2 is not a mode"),
        (VHCI.replace("3 0 0 1", "3 0 1"), "line 11: expected a degree"),
        (VHCI.replace(" 1646", " -1646"), "line 8: .*imaginary"),
        (VHCI.split("Force")[0], "no 'Force_constants:'"),
        (GAUSSIAN.split("QUARTIC")[0], "no table of QUARTIC"),
        (GAUSSIAN[:-30], "expected 4 modes and 3 numbers"),
        (GAUSSIAN + GAUSSIAN, "second anharmonic analysis"),
        (GAUSSIAN.replace("1646", "-1646"), "line 5: mode '1' has the imaginary"),
        (GAUSSIAN.replace("87.78985", "********"), "line 12: .*must be a number"),
        (GAUSSIAN.replace("2      1      1", "3      1      1"), "line 12: the mode '3'"),
        (GAUSSIAN.replace("\n QUARTIC", COUNT.format(2) + " QUARTIC"), "1 rows, not 2"),
        (GAUSSIAN.replace("\n CUBIC", COUNT.format(2) + " CUBIC"), "has no end"),
        (" Entering Gaussian System\n Normal termination\n", "Freq=Anharmonic"),
        ("title\n# Number of grids and data\n3 1\n", "give the folder"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(ValueError, match=f"field, (?=line).*{message}"):
        read(text)


def test_the_tables_of_gaussian_09_are_read():
    """They end in a line that counts the rows, and a row may carry a remark."""
    field = ForceField.read(CASES / "gaussian09_style.log")
    assert len(field.frequencies) == 2 and len(field.monomials) == 4
    assert field.monomials[0, 1, 1] * WAVENUMBERS_PER_HARTREE == pytest.approx(100 / 2)


def test_a_last_derivative_that_may_be_cut_brings_a_warning(read):
    with pytest.warns(RuntimeWarning, match="line 12.*may be cut short"):
        read(VHCI[:-9])


def levels(name, count, **options):
    h = vibrational(systems.data_file(f"vibrational/{name}"), **options)
    return xrcc.fci(h, count).energies * WAVENUMBERS_PER_HARTREE


def test_chlorine_dioxide_against_vhci():
    zero, *excited = levels("CLO2.inp", 5, basis=12, modals=8)
    expected = [1264.4869, 449.5135, 898.0284, 940.6545, 1105.1409]
    assert [zero, *(excited - zero)] == pytest.approx(expected, abs=1e-3)


def test_carbon_dioxide_from_gaussian():
    with pytest.warns(RuntimeWarning, match="not stationary; a gradient of 1293"):
        assert levels("CO2_gaussian.log", 1)[0] == pytest.approx(2425.785, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "modes", "terms"),
    [
        ("oxazole_pes.mop", 18, 9351),
        ("water_hexamer_active.mop", 18, 4254),
        ("ethylene_oxide.inp", 15, 640),
    ],
)
def test_public_files(name, modes, terms):
    field = ForceField.read(systems.data_file(f"vibrational/{name}"))
    assert (len(field.frequencies), len(field.monomials)) == (modes, terms)


@pytest.mark.slow
def test_a_short_run_of_the_fuzzer():
    fuzz = runpy.run_path(Path(__file__).parents[4] / "fuzz" / "force_fields.py")["fuzz"]
    accepted, findings = fuzz(seed=0, cases=400)
    assert accepted > 10
    assert not [report for _, report in findings if report != "too slow"]
