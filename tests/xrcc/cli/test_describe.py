"""What `xrcc describe` says of a Hamiltonian's terms."""

import json

import numpy as np
import pytest

import xrcc
from xrcc._cli import describe, main

REMOVE = np.diag([1.0], 1)


@pytest.fixture
def described(tmp_path, capsys):
    def described(h, *options):
        h.save(tmp_path / "h.h5")
        assert main(["describe", str(tmp_path / "h.h5"), *options]) == 0
        return capsys.readouterr().out

    return described


def test_factored_terms_fermions_and_the_constant(described):
    h = xrcc.models.hubbard([(0, 1), (1, 2)], [[0], [1], [2]], 4) + 1.5
    content = json.loads(described(h, "--json"))
    assert content["factored"] == [{"rank": 2, "factored_terms": 2, "core_elements": 32}]
    assert [content[key] for key in ("rank", "fermions", "constant")] == [2, 3, 1.5]
    lines = [" ".join(line.replace(":", "").split()) for line in described(h).splitlines()]
    assert {"Hermitian yes", "fermions 3 in the reference", "constant 1.5"} <= set(lines)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-20, 1.0])
@pytest.mark.parametrize("fermions", [None, [[0, 1], [1, 0], [0, 1]]])
@pytest.mark.parametrize("back", [1.0, 1 + 1e-9, -1.0])
def test_hermitian_whatever_the_form_of_the_terms(described, monkeypatch, back, fermions, unit):
    monkeypatch.setattr(describe, "_PART", 1)
    h = xrcc.Hamiltonian([2] * 3, fermions=fermions)
    h.add_shared([(0,), (1,), (2,)], [[1, 0], [0, 2]])
    for m, n in [(0, 2), (2, 1)]:
        h.add_product(1, {m: REMOVE, n: REMOVE})
        h.add_factored([[back / 2], [back / 2]], {n: [REMOVE.T] * 2, m: [REMOVE.T]})
    h.add((0, 1), np.kron(REMOVE.T, REMOVE))
    h.add_product(1, {1: REMOVE.T, 0: REMOVE})
    assert json.loads(described(unit * h, "--json"))["hermitian"] == (back == 1)
