"""Diffs by meaning."""

from pathlib import Path

from derive.equations import derive_equations
from derive.method import Method
from derive.review.diff import Side, as_markdown, as_text, compare
from derive.text import parse

PAPER = (Path(__file__).parents[1] / "data" / "paper_xr2_ccsd.txt").read_text()


def side(name):
    return Side(name, derive_equations(Method.from_name(name)))


def report(old, new, form=as_text):
    return form(old, new, compare(old.equations, new.equations))


def test_the_paper_differs_in_nothing():
    assert report(side("xr2_ccsd"), Side("paper", parse(PAPER))).endswith("equations are equal.\n")


def test_one_flipped_sign_shows_as_exactly_that_term():
    flipped = parse(PAPER.replace("- 2 H[o o2 | x x2] t2[x2 u1]", "+ 2 H[o o2 | x x2] t2[x2 u1]"))
    (change,) = compare(side("xr2_ccsd").equations, flipped)
    assert [change.term] == list(parse("omega2[u1 u2] = H[o o2 | x x2] t2[x2 u1] t2[x u2]").terms)
    assert (change.old, change.new) == (-2, 2)
    text = report(side("xr2_ccsd"), Side("paper", flipped))
    assert "# coefficient -2 -> 2" in text
    assert "0 added, 0 removed, 1 changed" in text
    assert text.count("unchanged") == 2


def test_triples_add_terms_and_cost():
    text = report(side("xr2_ccsd"), side("xr2_ccsdt"))
    assert "67 added, 0 removed, 0 changed" in text
    (time,) = (line for line in text.splitlines() if line.startswith("Time"))
    assert time.startswith("Time: N^3") and "-> N^4" in time
    assert "0 added, 67 removed" in report(side("xr2_ccsdt"), side("xr2_ccsd"))


def test_markdown_has_a_table_and_folds_long_listings():
    text = report(side("xr2_ccsd"), side("xr2_ccsdt"), as_markdown)
    assert "| `omega3[u1 u2 u3]` | 60 | 0 | 0 |" in text
    assert "<details><summary><code>omega3" in text
    assert "<details open><summary><code>omega1" in text
    assert text.count("```diff") == 3


def test_derived_quantities_are_compared_too():
    text = report(side("xr2_ccs_density"), side("xr2_ccsd_density"), as_markdown)
    assert "| `gamma[u1 u2 \\| o1 o2]` | 1 | 0 | 0 |" in text
    changes = compare(side("xr2_ccs").equations, side("xr2_ccs_density").equations)
    assert len(changes) == 20


def test_terms_that_no_derivation_gives_can_be_compared():
    strange = "\nomega2[u1 u2] += H[o | x] t1[x] t1[u1] t1[u2]\nomega0 += H[o1 | o1]"
    assert "2 added" in report(side("xr2_ccsd"), Side("typed", parse(PAPER + strange)))
