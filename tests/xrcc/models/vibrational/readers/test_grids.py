import itertools

import numpy as np
import pytest
import systems
import vibrations
from numpy.polynomial.hermite import hermgauss

import xrcc
from xrcc.models import WAVENUMBERS_PER_HARTREE, ForceField, vibrational

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OMEGA = np.array([0.0075, 0.017])
POTENTIAL = {(0, 0): 0.00375, (1, 1): 0.0085, (0, 0, 1): 2e-4, (0, 0, 0, 0): 1e-5}
DIPOLE = [{(0,): 0.03, (0, 1): 1e-3}, {}, {(1,): 0.02, (0, 0): 1e-3}]
MOP = "SCALING FREQUENCIES N_FRQS=2\n0.0075 0.017\nDALTON_FOR_MIDAS\n"


def write(folder, modes, ending, polynomials, counts):
    """The increment in `modes`, with the first of them running fastest as in SINDO."""
    rows = []
    for point in itertools.product(*(hermgauss(counts[m])[0] for m in reversed(modes))):
        q = dict(zip(modes, reversed(point), strict=True))
        values = [
            sum(c * np.prod([q[m] for m in k]) for k, c in p.items() if set(k) == set(modes))
            for p in polynomials
        ]
        rows.append(
            " ".join(f"{x:.14e}" for x in [*(q[m] / OMEGA[m] ** 0.5 for m in modes), *values])
        )
    sizes = " ".join(map(str, [*(counts[m] for m in modes), len(polynomials)]))
    name = "".join(f"q{m + 1}" for m in reversed(modes))
    lines = ["title", "# Number of grids and data", sizes, "# q", *rows, ""]
    (folder / f"{name}.{ending}").write_text("\n".join(lines))


def fill(folder, counts=(7, 5)):
    for modes in ((0,), (1,), (0, 1)):
        write(folder, modes, "pot", [POTENTIAL], counts)
        write(folder, modes, "dipole", DIPOLE, counts)


def large(polynomial):
    return {monomial: c for monomial, c in polynomial.items() if abs(c) > 1e-11}


@pytest.mark.parametrize("counts", [(7, 5), (6, 4), (25, 3)])
@pytest.mark.parametrize("terms", [None, "0.9 1 1\n0.9 2 2\n0.9 1 2 2\n"])
def test_grids_give_back_their_polynomial_and_replace_the_mop(tmp_path, counts, terms):
    fill(tmp_path, counts)
    if terms:
        (tmp_path / "prop_no_1.mop").write_text(MOP + terms)
    field = ForceField.read(tmp_path)
    assert field.frequencies == pytest.approx(OMEGA)
    for found, expected in zip([field.monomials, *field.dipole], [POTENTIAL, *DIPOLE], strict=True):
        assert large(found) == pytest.approx(expected)


def test_terms_without_a_grid_stay(tmp_path):
    write(tmp_path, (0,), "pot", [POTENTIAL], [7])
    (tmp_path / "a.mop").write_text(MOP + "0.9 1 1\n0.0085 2 2\n2e-4 1 1 2\n")
    assert large(ForceField.read(tmp_path).monomials) == pytest.approx(POTENTIAL)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("q2q1.pot", lambda lines: lines[:-1], "line 3: 35 rows are announced, but 34"),
        ("q2q1.pot", lambda lines: [*lines[:-1], lines[-2]], "each point .* once"),
        ("q1.pot", lambda lines: [*lines[:7], "0 -76.4", *lines[8:]], "not a smooth increment"),
        ("q1.dipole", lambda lines: [*lines[:-1], "1 2"], "line 11: expected 4 numbers"),
        ("q2.pot", None, "without a potential for mode 2"),
        ("q2.dipole", None, "without q2.dipole"),
    ],
)
def test_refusals(tmp_path, name, change, message):
    fill(tmp_path)
    path = tmp_path / name
    if change:
        path.write_text("\n".join(change(path.read_text().splitlines())) + "\n")
    else:
        path.unlink()
    with pytest.raises(ValueError, match=message):
        ForceField.read(tmp_path)


@pytest.mark.slow
def test_formaldehyde_against_sindo():
    h = vibrational(
        systems.data_file("vibrational/sindo_h2co"), modals=[5, 4, 4, 4, 6, 5], threshold=1e-8
    )
    states = xrcc.excited_states(xrcc.solve(h, "SDT"), 10)
    wavenumbers = states.energies * WAVENUMBERS_PER_HARTREE
    strengths = states.strengths([h.operators[f"dipole_{axis}"] for axis in "xyz"])
    listed = [0, 1, 2, 3, 9]
    expected = [1162.38, 1248.71, 1507.50, 1750.25, 2766.97]
    assert wavenumbers[listed] == pytest.approx(expected, abs=2)
    intensities = vibrations.KM_PER_MOL * wavenumbers * strengths
    assert intensities[listed] == pytest.approx([1.656, 15.545, 3.79, 104.7, 56.0], rel=0.03)
