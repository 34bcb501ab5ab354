"""python -m derive, as a user runs it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from derive.cli import generate, main

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "tests/derive/data/paper_xr2_ccsd.txt"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    return command


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))


@pytest.mark.slow
def test_output_is_the_same_whatever_the_hash_seed(tmp_path):
    for seed in "12":
        command = [sys.executable, "-m", "derive", "--order", "sd", "--rank", "3"]
        command += ["--quantity", "lambda", "--out", tmp_path / seed]
        subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    first, second = (
        {path.name: path.read_bytes() for path in (tmp_path / seed / "xr3_ccsd_lambda").iterdir()}
        for seed in "12"
    )
    assert first == second
    assert {"equations.txt", "plan.txt", "xr3_ccsd_lambda.pyx"} < set(first)


@pytest.mark.slow
def test_check_shows_what_is_stale_and_writes_nothing(run):
    assert run("--order", "S", "--out", "out")[0] == run("--order", "2", "--out", "out")[0] == 0
    assert run("--check", "--out", "out")[0] == 0
    edit("out/xr2_ccsd/equations.txt", "- H[o1 | x1] t1[x1] t1[u1]", "+ H[o1 | x1] t1[x1] t1[u1]")
    edit("out/xr2_ccsd/xr2_ccsd.pyx", "\n", "\n# by hand\n")
    os.remove("out/xr2_ccsd/plan.txt")
    for _ in range(2):
        status, text = run("--check", "--out", "out")
        assert status == 1
        for part in ("coefficient 1 -> -1", "-# by hand", "plan.txt is missing", "--order SD"):
            assert part in text
    assert run("--check", "--order", "S", "--out", "out")[0] == 0
    run("--order", "SD", "--out", "out")
    assert run("--check", "--out", "out")[0] == 0


@pytest.mark.parametrize(
    "old, new, part", [("omega0 =", "omega0 = ?", "column 10"), ("# d\n", "# x\n", "-  # x")]
)
def test_check_on_a_damaged_or_merely_reworded_file(run, old, new, part):
    run("--order", "S", "--out", ".")
    edit("xr2_ccs/equations.txt", old, new)
    status, text = run("--check", "--out", ".")
    assert status == 1
    assert part in text


def test_an_installed_copy_is_not_overwritten(run, monkeypatch):
    monkeypatch.setattr(generate, "is_installed", lambda: True)
    status, text = run("--order", "S")
    assert status == 2
    assert "--out DIR" in text


def test_diff_exit_statuses(run):
    assert run("diff", PAPER, "XR2-CCSD")[0] == 0
    status, text = run("diff", "--markdown", "xr2_ccs", PAPER)
    assert status == 1
    assert "44 added" in text


def test_diff_at_a_git_revision(run, monkeypatch):
    run("--order", "S", "--out", "generated")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Add"]):
        subprocess.run(["git", *identity, *command], check=True, capture_output=True)
    path = "generated/xr2_ccs/equations.txt"
    edit(path, "  + H[u1 | o1]\n", "")
    monkeypatch.chdir("generated")
    for old in (f"HEAD:{path}", "HEAD:xr2_ccs/equations.txt", "HEAD:xr2_ccs"):
        status, text = run("diff", old, "./xr2_ccs")
        assert status == 1
        assert "-   + H[u1 | o1]\n" in text
    status, text = run("diff", "HEAD:absent.txt", "xr2_ccs")
    assert status == 2
    assert "git cannot show HEAD:absent.txt" in text


def test_verify_names_a_planted_coefficient(run):
    assert run("verify", PAPER)[0] == 0
    Path("wrong.txt").write_text(
        PAPER.read_text().replace("+ H[u1 o | o1 x]", "+ 2 H[u1 o | o1 x]")
    )
    status, text = run("verify", "wrong.txt")
    assert status == 1
    assert text.count("WRONG") == 1
    assert "WRONG omega2, class e d, H[u1 o2 | o1 v2]" in text


def test_show_and_latex(run):
    assert run("show", PAPER) == run("show", "xr2_ccsd")
    assert run("latex", PAPER)[1].rstrip().endswith(r"\end{document}")


def test_verify_sets_what_is_absent_apart_from_a_mistake(run):
    Path("part.txt").write_text("omega1[u1] = H[u1 | o1] + 2 H[u1 | x1] t1[x1] + H[o | x] t2[u1 x]")
    status, text = run("verify", "part.txt")
    assert status == 1
    assert [line.split(":")[0] for line in text.splitlines()[1:]] == [
        "WRONG omega1, class fv, H[u1 | v1]",
        "WRONG omega1, class d, H[o1 | v1]",
        "ABSENT omega0",
        "ABSENT omega1, class fo",
        "ABSENT omega2",
        "2 of 3 checks of the terms given fail the tolerance of 1e-11.",
    ]


def test_explain_goes_from_the_commutator_to_the_terms(run):
    status, text = run("explain", "xr2_ccsd", "--class", "fo d")
    assert status == 0
    steps = [
        "[tau(i,j), tau(k,l)] =",
        "[f(o,o), e(w,o)] = e(w,o)",
        "d(o,v) -> T(v) - (-1)^(p(v) p(w)) e(w,o) T(v) T(w)",
    ]
    steps += ["omega1[u1] += H[o1 o2 | o1 x2] t2[u1 x2]", "omega2[u1 u2]: 37"]
    assert sorted(steps, key=text.index) == steps


def test_explain_a_term_typed_or_by_its_line(run):
    status, text = run("explain", "--term", "omega2[a b] = t2[y a] t2[z b] H[o o | z y]")
    assert status == 0
    assert all(part in text for part in ("T(v1) T(v2)", "Contraction order", "N^3", "Loop nest"))
    lines = run("show", "xr2_ccsd")[1].splitlines()
    line = lines.index("  + H[o3 o4 | x3 x4] t2[u1 x3] t2[u2 x4]") + 1
    assert run("explain", "xr2_ccsd", "--line", line) == (0, text)
    text = run("explain", "xr2_ccsd_lambda", "--term", "lambda1[u] = H[o | u]")[1]
    assert "derivative of the residual term\nomega0 += H[o1 | x1] t1[x1]" in text


def test_explain_an_edited_file_by_its_own_lines(run):
    Path("my.txt").write_text(
        "# mine\nomega0 = H[o | x] t1[x]\nomega1[u1] = H[u1 | o1]\n + 1e-3 H[u1 | x1] t1[x1]\n"
        " + H[o | x] t1[x] t1[u1]"
    )
    assert run("explain", "my.txt", "--line", 2) == run(
        "explain", "xr1_ccs", "--term", "omega0 = H[o | x] t1[x]"
    )
    text = run("explain", "my.txt", "--line", 4)[1]
    assert text.startswith("omega1[u1] += 1/1000 H") and "the coefficient 1.\n" in text
    text = run("explain", "my.txt", "--line", 5)[1]
    assert "gives no such term" in text and "Loop nest" in text
    assert "line 1 of my.txt is not a term" in run("explain", "my.txt", "--line", 1)[1]
    assert "has no term" in run("explain", "my.txt", "--term", "omega1[u1] = H[o1 | o1] t1[u1]")[1]
    assert run("explain", "my.txt") == run("explain", "xr1_ccs")


@pytest.mark.parametrize(
    "arguments, part",
    [
        ("", "give --order"),
        ("--order SX", "unknown order"),
        ("--order 99", "outside the limits"),
        ("--order SD --rank 0", "outside the limits"),
        ("--order 12 --rank 6 --out .", "too many terms"),
        ("--check --rank 3", "--rank needs --order"),
        ("--check --out .", "holds no method"),
        ("--check --out absent", "absent: No such file"),
        ("--order S --out bad.txt", "Not a directory"),
        ("--order SD verify xr2_ccs", "not these options"),
        ("diff xr2_ccsd absent.txt", "is no file"),
        ("diff xr2_ccsd bad.txt", "bad.txt, line 1, column 22"),
        ("diff xr2_ccsx xr2_ccsd", "unknown order"),
        ("verify xr2_cc8", "too large to verify"),
        ("explain --line 1", "is not a term"),
        ("explain --class e,e,e", "has no class"),
        ("explain --term omega0=H[o|x]t1[x]H[o|y]", "a second H"),
        ("explain --term omega1[u]=H[o|x]t1[x]t1[u]", "has no term"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(run, arguments, part):
    Path("bad.txt").write_text("omega0 = H[o | x] t1[y]")
    status, text = run(*arguments.split())
    assert status == 2
    assert part in text
    assert os.listdir() == ["bad.txt"]
