"""Equation files as they are generated, and as people type and save them."""

import codecs
from pathlib import Path

import pytest

from derive.equations import derive_equations
from derive.method import QUANTITIES, Method
from derive.text import format_equation, parse, read, write

DATA = Path(__file__).parents[1] / "data"
PAPER = (DATA / "paper_xr2_ccsd.txt").read_text()
TERM = "omega2[u1 u2] = - 1/2 H[o1 o3 | x1 x3] t1[x1] t2[u2 x3] t1[u1]"


def derived(name):
    return derive_equations(Method.from_name(name))


@pytest.mark.slow
@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("orders, rank", [((1, 2, 3), 3), ((2,), 2), ((2,), 1), ((1,), 5)])
def test_text_parses_back(orders, rank, quantity):
    equations = derive_equations(Method(orders, rank, quantity))
    parsed = parse(write(equations))
    assert parsed == equations
    assert list(parsed.terms) == list(equations.terms)


def test_single_lines_parse_back_in_any_order():
    equations = derived("xr2_cc6")
    lines = [format_equation(*item) for item in equations.terms.items()]
    assert parse("\n".join(reversed(lines))) == equations


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["", "_eom", "_lambda", "_density"])
@pytest.mark.parametrize(
    "low, high",
    [
        ("xr2_ccs", "xr2_ccsd"),
        ("xr2_ccd", "xr2_ccsdt"),
        ("xr2_ccsd", "xr4_ccsd"),
        ("xr1_ccd", "xr3_ccsdt"),
    ],
)
def test_a_higher_order_or_rank_only_adds_lines(low, high, suffix):
    later = iter(write(derived(high + suffix)).splitlines())
    assert all(line in later for line in write(derived(low + suffix)).splitlines())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["xr2_ccs", "xr1_ccsd_density"])
def test_a_generated_file_that_is_cut_anywhere_is_refused(name):
    text = write(derived(name)).rstrip()
    for length in range(len(text)):
        with pytest.raises(ValueError):
            parse(text[:length])


def test_a_cut_between_two_terms_is_named_and_can_be_meant():
    part = "".join(write(derived("xr2_ccsd")).splitlines(keepends=True)[:-3])
    with pytest.raises(ValueError, match="cut short: the 'begin' of line 2 has no 'end'"):
        parse(part)
    assert len(parse(part + "END").terms) == len(parse(part.replace("begin", "")).terms) == 53


def test_terms_may_follow_the_end():
    assert len(parse(write(derived("xr2_ccs")) + TERM).terms) == 11


def test_a_file_of_format_1_still_reads():
    assert read(DATA / "format_1_xr2_ccs.txt") == derived("xr2_ccs")


def test_the_paper_has_the_derived_equations():
    assert parse(PAPER) == derived("xr2_ccsd")


@pytest.mark.parametrize(
    "typed",
    [
        "omega2[a_p b_q] = -0.5 t1[b_q] t2[y a_p] t1[z_q] H[o o | y z_q]",
        "omega2[a_p b_q] = -5e-2 * 1E+1t1[b_q] t2[y a_p] t1[z_q] H[o o | y z_q]",
        "E1[a2] = t1[a2]\nomega2[u1 u2] = -.5E1[u1] H[o1 o | x1 x] t1[x1] t2[u2 x]",
        "OMEGA_2[U1, U2] += -.5*H[O3, O1 | X3, X1]*T[X1]*T_2[X3, U2]*T1[U1]",
        "\u03c9\u2082[u1 u2] = \u2212 \u00bd \u210b[o1 o | x1 \u1e8b\u2032] "
        "\u00b7 t1[x1] t2[u2 \u1e8b'] t1[u1]",
        "# a note\n\nomega[u1 u2]\t=\n\n\u2013\u00a0H[o1 o3 | x1 x3] t1[x1] *"
        "  # more\n t2[u2 x3] t1[u1] / 2",
        "omega2[u1 u2] = + -1/2 H[o1 o | x1 x] t1[x1] (3 t2[u2 x]\n - 2 t2[x u2]) t1[u1]",
        "omega2[u1 u2] = -1/2 H[o1 o | x1 x] t1[x1] t1[u1] (tII[u2 x] - t1[u2] t1[x])",
        "F[v1 a2] = H[o1 o | v1 x] t2[a2 x]\nomega2[u1 u2] = -1/2 F[x1 u2] t1[x1] t1[u1]",
        "G[o1 | v1] = H[o1 | v1]\nomega1[u1] = 0\nomega0 = G[o | x] t1[x] - H[o | y] t1[y]\n"
        + TERM,
    ],
)
def test_one_term_typed_in_many_ways(typed):
    assert parse(typed).terms == parse(TERM).terms


def test_the_sums_inside_an_abbreviation_are_its_own():
    short = "A[a1] = H[a1 o | o1 x] t1[x]\nomega2[u1 x] = A[u1] t1[x]"
    assert parse(short).terms == parse("omega2[u1 u2] = H[u1 o | o1 y] t1[y] t1[u2]").terms


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    text = "# R\u00e9sidus\n" + PAPER.replace("- ", "\u2013 ").replace("\n", line_end)
    (tmp_path / "typed.txt").write_bytes(text.encode(encoding))
    assert read(tmp_path / "typed.txt") == derived("xr2_ccsd")


@pytest.mark.parametrize(
    "data, reason",
    [
        (b"", "holds no equation"),
        (b"# only a comment\nformat 1\n", "holds no equation"),
        (b"\x89HDF\r\n\x1a\n\0\0\0", "binary data"),
        (codecs.BOM_UTF16_LE + b"o\0m", "cut short"),
        (b"format 2\n$ new syntax", "this is format 2"),
        (b"E = H[o | x] t1[x]\nomega0 = 2E-3 H[o | x] t1[x]", "may be a power of ten"),
        (b"omega0 = 1e-99 H[o | x] t1[x]", "more than 40 digits"),
        (b"DALTON_FOR_MIDAS\n0.5 1 1", "expected an equation"),
        (TERM.encode()[:-3], "cut short"),
    ],
)
def test_files_that_are_something_else(tmp_path, data, reason):
    (tmp_path / "other").write_bytes(data)
    with pytest.raises(ValueError, match=reason):
        read(tmp_path / "other")
