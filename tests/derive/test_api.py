"""derive.EquationSet."""

import subprocess
import sys
from pathlib import Path

import pytest

from derive import EquationSet

ROOT = Path(__file__).parents[2]


def test_importing_the_light_modules_loads_no_algebra():
    code = "import sys, derive.method, derive.locations\n"
    code += "sys.exit(bool({'sympy', 'jinja2'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_text_files_and_terms_give_equal_sets():
    ccsd = EquationSet.derive("sd")
    assert (len(ccsd), ccsd.method) == (54, "XR2-CCSD")
    copies = [EquationSet.parse(str(ccsd)), EquationSet.parse("\n".join(ccsd))]
    copies += [EquationSet.read(ROOT / "tests/derive/data/paper_xr2_ccsd.txt")]
    assert {ccsd, *copies} == {EquationSet.derive(2)}
    assert ccsd != EquationSet.derive("SD", quantity="density")


def test_select():
    ccsd = EquationSet.derive()
    assert [len(ccsd.select(excitation=rank)) for rank in range(4)] == [3, 14, 37, 0]
    assert list(ccsd.select(excitation=1, hamiltonian="d e")) == [
        "omega1[u1] += H[u1 o2 | o1 x2] t1[x2]"
    ]


def test_diff_and_verify():
    ccs = EquationSet.derive("S")
    wrong = EquationSet.parse(f"{ccs}\nomega1[u1] += H[u1 | o1]")
    assert ccs.verify() == []
    assert [line.split(":")[0] for line in wrong.verify()] == ["omega1, class e, H[u1 | o1]"]
    assert "coefficient 1 -> 2" in ccs.diff(wrong)
    assert ccs.diff(wrong, markdown=True).startswith("### ")


@pytest.mark.parametrize(
    "call, error",
    [
        (lambda: EquationSet("SD"), TypeError),
        (lambda: EquationSet.derive("SX"), ValueError),
        (lambda: EquationSet.derive("SD", rank=2.5), TypeError),
        (lambda: EquationSet.derive("SD", quantity="gradient"), ValueError),
        (lambda: EquationSet.derive("S").select(hamiltonian="x"), ValueError),
        (lambda: EquationSet.derive("S").diff("xr2_ccsd"), TypeError),
    ],
)
def test_bad_arguments(call, error):
    with pytest.raises(error):
        call()
