"""The FCIDUMP reader, on files as programs write them and as people change them."""

import numpy as np
import pytest
from fuzz.fcidump import fuzz
from pyscf import fci
from systems import data_file

from xrcc.models._active_space.fcidump import read_fcidump

HEAD = " &FCI NORB=2,NELEC=2,MS2=0,\n ORBSYM=1,5,\n &END\n"
BODY = "0.67 1 1 1 1\n0.18 2 1 2 1\n0.66 2 2 1 1\n0.7 2 2 2 2\n-1.25 1 1 0 0\n-0.47 2 2 0 0\n"
END = "0.71 0 0 0 0\n"
FILE = HEAD + BODY + END

ENERGIES = {
    "block2_n2": -107.6541224475,
    "block2_n2_general": -107.6541224475,
    "block2_hubbard8": -6.2256341447,
    "gci_comments": -75.5507848211,
    "hande_h2o": -72.7861961913,
    "molpro_h2": -1.1478131348,
    "molpro_occ_fock": -3.2387516888,
    "molpro_rhf": -3.2787753458,
    "openmolcas_n2": -109.1850428008,
    "psi4_rhf": -128.5841650965,
    "pyscf_benzene_pi_local": -230.7002788834,
    "qiskit_lih": -7.8824736254,
}


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "FCIDUMP").write_text(text, encoding)
    return read_fcidump(tmp_path / "FCIDUMP")


@pytest.mark.slow
@pytest.mark.parametrize("name", ENERGIES)
def test_other_programs_files_give_their_energies(name):
    x = read_fcidump(data_file(f"fcidump/{name}.fcidump"))
    # From its own guess, direct_spin1 ends in a triplet of C2.
    solver = fci.direct_spin0 if name == "gci_comments" else fci.direct_spin1
    options = {"ecore": x.constant, "tol": 1e-11, "max_cycle": 300}
    energy, _ = solver.kernel(x.h1, x.eri, len(x), x.electrons, **options)
    assert energy == pytest.approx(ENERGIES[name], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((f"{program}_uhf", "unrestricted") for program in ("block2", "molpro", "psi4")),
        ("qiskit_oh_uhf", "unrestricted"),
        ("neci_uhf_T", "unrestricted"),
        ("hande_complex", "complex"),
        ("neci_lz", "eightfold"),
        ("neci_transcorrelated", "non-Hermitian"),
    ],
)
def test_other_kinds_of_integrals_are_refused_by_cause(name, cause):
    with pytest.raises(ValueError, match=rf"{name}.fcidump, line \d+: .*{cause}"):
        read_fcidump(data_file(f"fcidump/{name}.fcidump"))


@pytest.mark.parametrize("name", ["neci_transcorrelated", "molpro_uhf"])
def test_they_are_refused_without_their_flags_too(name, tmp_path):
    text = data_file(f"fcidump/{name}.fcidump").read_text()
    for flag in ("ST=", "IUHF"):
        text = text.replace(flag, "X" + flag)
    with pytest.raises(ValueError, match="differs from that on line"):
        read(tmp_path, text)


def test_complex_columns_with_real_values_are_read():
    x = read_fcidump(data_file("fcidump/qcmaquis_complex.fcidump"))
    assert (x.eri[0, 0], x.h1[5, 5]) == (2.967428280942713e-01, -9.560291253543524e-01)


@pytest.mark.parametrize(
    "text",
    [
        FILE,
        "! a title\n$fci norb = 2 nelec=2 orbsym=2*11 uhf=.false. ! NORB=3\n$end\n" + BODY + END,
        "&FCI NORB=2,NELEC=2,TITLE='a/b, NORB=7!' /\n\n" + END + BODY + "-0.5 1 0 0 0\n",
        HEAD + BODY.replace("0.67", "6.7D-01").replace("0.7 ", "+.7 ") + "7.1-001 0 0 0 0",
        FILE + "0.18 1 2 2 1\n0.66 1 1 2 2\n",
        HEAD + (BODY + END).replace(" ", ","),
        HEAD + (BODY + END).replace(" ", ";").replace(".", ","),
        HEAD + BODY + "(0.71, 0.0) 0 0 0 0",
        FILE.replace("\n", "\r\n").replace(" ", "\t"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_spellings_mean_the_same(text, encoding, tmp_path):
    x = read(tmp_path, text, encoding)
    np.testing.assert_array_equal(x.h1, [[-1.25, 0], [0, -0.47]])
    np.testing.assert_array_equal(x.eri, [[0.67, 0, 0.66], [0, 0.18, 0], [0.66, 0, 0.7]])
    assert (x.constant, x.electrons) == (0.71, (1, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BODY, "line 1: this is not an FCIDUMP"),
        (FILE.replace("&END", ""), "closes the namelist"),
        (FILE.replace("NELEC=2,", ""), "lacks NELEC"),
        (FILE.replace("NORB=2", "NORB=2,NORB=3"), "one integer"),
        (FILE.replace("NORB=2", "NORB=99999"), "NORB must be 1 to"),
        (FILE.replace("MS2=0", "MS2=1"), "impossible"),
        (FILE.replace("MS2=0", "IGENERAL=1"), "line 5: .* no mirror image"),
        (HEAD, "cut short"),
        (HEAD + BODY[:-14], "cut short"),
        (FILE[:-4], "line 10: expected a value and four"),
        (FILE + "nan 1 2 0 0", "line 11: 'nan' is not"),
        (FILE + "0.1 0 1 0 1", "counted from 1"),
        (FILE + "0.19 1 2 2 1", "line 11: .* line 5"),
        (FILE + "0.5 0 0 0 0", "one constant"),
    ],
)
def test_mistakes_are_named(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_a_missing_constant_brings_a_warning(tmp_path):
    with pytest.warns(RuntimeWarning, match="cut short"):
        assert read(tmp_path, HEAD + BODY).constant == 0


@pytest.mark.slow
def test_damaged_files_are_read_or_refused():
    accepted, findings = fuzz(seed=0, cases=200)
    assert accepted > 10 and not findings
