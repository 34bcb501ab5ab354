"""XYZ files as people save them."""

import runpy
from pathlib import Path

import pytest

from xrcc.models._chemistry.xyz import read_xyz

BODY = "He 0 0 0\nH 1.5 -2.25 3\n"


def read(tmp_path, content):
    path = tmp_path / "input.xyz"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_xyz(path)


@pytest.mark.parametrize(
    "content",
    [
        "2\ntitle\n" + BODY,
        "\n 2 \n\n" + BODY + "\n\n",
        "2\n" + BODY,
        BODY,
        "2\n0 1\n" + BODY,
        "2\nHe 9 9 9\n" + BODY,
        "2 atoms\n# note\nHE1 0 0 0 ! first\n\nh_a\t+1.5D0\t-225e-2\t3.",
        "2\n\n2 0 0 0\n1 1.5 \N{MINUS SIGN}2.25 .3*^1\n",
        "2\n\nHe 0,0 0,0 0,0\nH 1,5 -2,25 3,0\n",
        "2,,,\ntitle,,,\nHe,0,0,0\nH, 1.5, -2.25, 3\n",
        "2;;;\n;;;\nHe;0;0;0\nH;1,5;-2,25;3\n",
        '2\nProperties=species:S:1:pos:R:3:forces:R:3 pbc="F F F"\n'
        "He 0 0 0 1 1 1\nH 1.5 -2.25 3 1 1 1",
        ("2\n4.5 Å\n" + BODY).replace("\n", "\r\n").encode("utf-16"),
        ("2\n4.5 Å\n" + BODY).encode("cp1252"),
        ("2\n\n" + BODY).encode("utf-8-sig"),
    ],
)
def test_every_way_to_write_one_geometry(tmp_path, content):
    assert read(tmp_path, content) == [("He", (0, 0, 0)), ("H", (1.5, -2.25, 3))]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "line 1: the file holds no atoms"),
        ("3\ntitle\n" + BODY, "line 1: 3 atoms are announced, but 2 follow"),
        ("1\ntitle\n" + BODY, "line 4: more follows"),
        (("2\n\n" + BODY) * 2, "line 5: a second geometry"),
        ("999999999\n\n" + BODY, "line 1: the number of atoms"),
        ("2\nunits: Bohr\n" + BODY, "line 2: the title says bohr"),
        ("2\nHe H, Charge = +1\n" + BODY, "line 2: the title gives a charge"),
        ("2\ncharge=0 multiplicity=3\n" + BODY, "line 2: .*multiplicity=3"),
        ("2\n-1 1\n" + BODY, "line 2: the title gives a charge"),
        ('2\nLattice="9 0 0 0 9 0 0 0 9" pbc="T T T"\n' + BODY, "line 2: periodic"),
        ("2\nProperties=species:S:1:vel:R:3:pos:R:3\n" + BODY, "line 2: the columns"),
        ("1\n\nQq 0 0 0", "line 3: 'Qq' is not a chemical element"),
        ("1\n\nHe 0 0", "line 3: expected an element"),
        ("1\n\nHe,1,5,2,5,3,5", "line 3: expected an element"),
        ("1\n\nHe 0 0 nan", "line 3: 'nan' is not a coordinate"),
        ("1\n\nHe 0 0 1e999", "line 3: '1e999' is not a coordinate"),
        ("1\n\nHe 0 0 1_0", "line 3: '1_0' is not a coordinate"),
        ("1\n\nHe 2.0 0.1 0.2 0.3", "line 3: four numbers"),
        ("1\n\n1 2 0.1 0.2 0.3", "line 3: a number and more than three columns"),
    ],
)
def test_mistakes_are_refused_by_line(tmp_path, content, cause):
    with pytest.raises(ValueError, match=f"input.xyz, {cause}"):
        read(tmp_path, content)


@pytest.mark.slow
def test_a_short_run_of_the_fuzzer():
    fuzz = runpy.run_path(Path(__file__).parents[3] / "fuzz" / "xyz.py")["fuzz"]
    accepted, findings = fuzz(seed=0, cases=300)
    assert accepted > 30 and not findings


@pytest.mark.parametrize(
    "title", ["0 1", "charge=0.0 mult=1", "charge transfer 2", "charge 1e-3", "frame 1 2", "12 40"]
)
def test_titles_that_name_no_ion(tmp_path, title):
    assert len(read(tmp_path, f"2\n{title}\n{BODY}")) == 2
