"""Checkpoints within one process; tests/xrcc/cli/test_interruption.py sends real signals."""

import errno
import os

import numpy as np
import pytest
from systems import hamiltonian, random_blocks

import xrcc

DIMS = [3, 2, 4, 3]
BLOCKS = random_blocks(DIMS, 2, coupling=0.08, gap=1)


def stop_at(iteration):
    def callback(state):
        if state.iterations == iteration:
            raise KeyboardInterrupt

    return callback


def states_of(h, **options):
    states = []
    xrcc.solve(h, callback=states.append, **options)
    return states


@pytest.fixture
def path(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        xrcc.solve(hamiltonian(DIMS, BLOCKS), checkpoint=tmp_path / "c.h5", callback=stop_at(6))
    return tmp_path / "c.h5"


def test_a_resumed_run_equals_an_unbroken_one(path):
    h = hamiltonian(DIMS, BLOCKS)
    unbroken = states_of(h)
    resumed = states_of(h, checkpoint=path, guess={(0,): [0.3, 0.3]})
    assert resumed[0].iterations == 6 and abs(resumed[0].energy - unbroken[5].energy) < 1e-14
    assert abs(resumed[-1].energy - unbroken[-1].energy) < 1e-9 and len(resumed) < len(unbroken)
    assert len(states_of(h, checkpoint=path)) == 1


def test_the_same_hamiltonian_in_another_form_is_accepted(path):
    h, a, b = xrcc.Hamiltonian(DIMS), np.arange(9.0).reshape(3, 3) / 9, np.tri(4)
    for fragments, block in reversed(BLOCKS.items()):
        h.add(fragments, block / 3)
        h.add(fragments, block * 2 / 3)
    h.add_product(0.5, {0: a, 2: b})
    h.add((0, 2), -0.5 * np.kron(a, b))
    assert states_of(h, checkpoint=path)[0].iterations == 6


def changed(fragments, index, step):
    blocks = {f: block.copy() for f, block in BLOCKS.items()}
    blocks[fragments][index] += step
    return hamiltonian(DIMS, blocks)


@pytest.mark.parametrize(
    ("h", "reason"),
    [
        (changed((1, 3), (1, 2, 0, 1), 1e-8), "terms on 2 fragments differ"),
        (changed((2,), (3, 3), 1e-8), "terms on 1 fragment differ"),
        (
            hamiltonian(DIMS, BLOCKS | {(0,): BLOCKS[3,], (3,): BLOCKS[0,]}),
            "terms on 1 fragment differ",
        ),
        (
            hamiltonian(DIMS, BLOCKS | {(0, 3): BLOCKS[0, 3].transpose(2, 3, 0, 1)}),
            "terms on 2 fragments differ",
        ),
        (xrcc.Hamiltonian([3, 2, 4]), "has 4 fragments, and this one 3"),
        (xrcc.Hamiltonian([3, 2, 5, 3]), "fragment 2 has 4 states there, and 5 here"),
    ],
)
def test_another_hamiltonian_is_refused_with_the_reason(path, h, reason):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"checkpoint of another Hamiltonian .*{reason}"):
        xrcc.solve(h, checkpoint=path)
    assert path.read_bytes() == before


def test_other_files_are_never_overwritten(path):
    h = hamiltonian(DIMS, BLOCKS)
    with pytest.raises(ValueError, match="at order SD, not SDT"):
        xrcc.solve(h, "SDT", checkpoint=path)
    h.save(path)
    with pytest.raises(ValueError, match="holds a hamiltonian, not a checkpoint"):
        xrcc.solve(h, checkpoint=path)
    with pytest.raises(FileNotFoundError):
        xrcc.solve(h, checkpoint=path.parent / "absent" / "c.h5", callback=pytest.fail)
    with pytest.raises(TypeError, match="name of a file"):
        xrcc.solve(h, checkpoint=True)


def test_a_nearby_geometry_is_a_guess(tmp_path):
    xrcc.solve(xrcc.models.oscillator_chain(4, 4.0), checkpoint=tmp_path / "c.h5")
    h = xrcc.models.oscillator_chain(4, 4.001)
    fresh, guessed = xrcc.solve(h), xrcc.solve(h, guess=tmp_path / "c.h5")
    assert guessed.iterations < fresh.iterations and abs(guessed.energy - fresh.energy) < 1e-9


def test_a_full_disk_costs_neither_the_run_nor_the_last_checkpoint(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="No space left") as caught:
        assert xrcc.solve(hamiltonian(DIMS, BLOCKS), checkpoint=path).converged
    assert len(caught) == 1 and caught[0].filename == __file__
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_run_that_goes_astray_keeps_its_best_state(tmp_path):
    h, seen = hamiltonian(DIMS, random_blocks(DIMS, 2, coupling=3.0)), []
    with pytest.raises(xrcc.ConvergenceError):
        xrcc.solve(h, max_iterations=8, checkpoint=tmp_path / "c.h5", callback=seen.append)
    best = min(seen, key=lambda state: state.residual_norm)
    assert best is not seen[-1]
    with pytest.raises(xrcc.ConvergenceError) as caught:
        xrcc.solve(h, max_iterations=1, checkpoint=tmp_path / "c.h5")
    assert caught.value.result.iterations == best.iterations
