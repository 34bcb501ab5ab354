"""What the generator writes: nests, small diffs, the next rank, and a user's own equations."""

import difflib
import re
from pathlib import Path

import pytest

from derive import EquationSet
from derive.cli import main
from derive.method import Method
from derive.pipeline import generate, make_plan
from derive.plan import factored, write_plan
from derive.variant import Variant


@pytest.mark.parametrize("name", ["xr2_ccsd.pyx", "xr2_ccsd_factored.pyx"])
def test_every_formula_has_a_nest_over_its_own_indices(name):
    code = generate(Method((1, 2)))[name].partition("_PLAN = ")[0]
    parts = re.split(r"^ *# (\S.* \+= .*)$", code, flags=re.MULTILINE)
    assert len(parts) > 80
    for formula, nest in zip(parts[1::2], parts[2::2], strict=True):
        names = re.findall(r"for (\w+) in range\(sector|(\w+) = [IKJ],", nest)
        looped = {
            f"{letter}_{label}"
            for name in map("".join, names)
            for letter, labels in re.findall(r"([pux])_([a-z]+)", name)
            for label in labels
        }
        assert looped == set(re.findall(r"\b[pux]_[a-z]\b", formula)), formula
        assert "for sector in" in nest


def test_a_long_plan_shares_its_nests():
    code = generate(Method((1, 2, 3), 3))["xr3_ccsdt.pyx"]
    assert code.count(" += ") > 2 * code.count("for sector in")


def test_a_small_change_of_the_costs_changes_few_lines_of_the_plan(monkeypatch):
    variant = Variant(Method((1, 2, 3), 3), factored=True)
    before = write_plan(make_plan(variant)).splitlines()
    costs = factored.FACTOR_COSTS
    monkeypatch.setattr(factored, "FACTOR_COSTS", costs._replace(operators=costs.operators + 1))
    after = write_plan(make_plan(variant)).splitlines()
    changed = sum(line.startswith("+ ") for line in difflib.ndiff(before, after))
    assert 0 < changed < 0.2 * len(before)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["S(D)", "SD(T)", "SD(Q)"])
@pytest.mark.parametrize("quantity", ["residual", "lambda", "eom"])
def test_a_further_rank_has_the_terms_that_are_left_without_its_amplitudes(order, quantity):
    equations = EquationSet.derive(order, quantity=quantity)
    letters = re.sub(r"\W", "", order)
    whole, rank = EquationSet.derive(letters, quantity=quantity), "SDTQ".index(letters[-1]) + 1
    assert set(equations) == {line for line in whole if not re.search(rf" [trl]{rank}\[", line)}
    assert EquationSet.parse(str(equations)).method == equations.method
    assert equations.verify() == []


@pytest.mark.slow
def test_the_commands_take_a_correction(tmp_path, capsys):
    assert main(["--order", "SD(T)", "--out", str(tmp_path)]) == 0
    assert {folder.name for folder in tmp_path.iterdir()} == {"xr2_ccsd_t", "xr2_ccsd_t_lambda"}
    for file in tmp_path.glob("*/*"):
        assert not re.search(r"\b[tl]3\[", file.read_text().partition("_PLAN = ")[0])
    assert main(["--check", "--out", str(tmp_path)]) == 0
    for command in ("show", "verify", "latex"):
        assert main([command, str(tmp_path / "xr2_ccsd_t")]) == main([command, "XR2-CCSD(T)"]) == 0
    capsys.readouterr()
    assert main(["diff", "xr2_ccsd", "xr2_ccsd(t)"]) == 1
    assert " 0 removed, 0 changed" in capsys.readouterr().out


def test_kernels_come_from_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    linear = [line for line in EquationSet.derive("SD") if line.count(" t") <= 1]
    Path("my-linear.txt").write_text("\n".join(linear))
    assert main(["--from", "my-linear.txt"]) == main(["--from", "my-linear.txt", "--check"]) == 0
    written = {"equations.txt", "plan.txt", "twin.py", "my_linear.pyx", "my_linear_factored.pyx"}
    assert {file.name for file in Path("my_linear").iterdir()} == written
    assert set(EquationSet.read("my_linear/equations.txt")) == set(linear)
    assert main(["--from", "my-linear.txt", "--quantity", "lambda"]) == 0
    assert " t" not in "".join(EquationSet.read("my_linear_lambda/equations.txt"))
    assert main(["--from", "my_linear"]) == main(["--from", "my_linear/equations.txt"]) == 2
    assert "would replace" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["xr2_ccsd_eom", "xr2_ccsd_density", "xr2_ccsd_t_lambda"])
def test_derived_quantities_are_generated_from_their_own_files(name, tmp_path, capsys):
    method = Method.from_name(name)
    text = str(EquationSet.derive(method.order, quantity=method.quantity))
    (tmp_path / "mine.txt").write_text(text)
    assert main(["--from", str(tmp_path / "mine.txt"), "--out", str(tmp_path)]) == 0
    assert (tmp_path / "mine/equations.txt").read_text() == text
    if method.quantity == "eom":
        lines = text.splitlines()
        del lines[next(n for n, line in enumerate(lines) if " r1" in line and " t2" in line)]
        (tmp_path / "mine.txt").write_text("\n".join(lines))
        assert main(["--from", str(tmp_path / "mine.txt"), "--out", str(tmp_path)]) == 2
        assert "not the derivative of any residual" in capsys.readouterr().err
