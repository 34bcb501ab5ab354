"""What the checks that run on every MPI rank share. The first argument names a folder for files."""

import contextlib
import sys
from pathlib import Path

import numpy as np
import pytest
from graded import System
from mpi4py import MPI
from systems import hamiltonian, random_blocks

import xrcc
from xrcc._engine.analysis import forms

comm = MPI.COMM_WORLD
folder = Path(sys.argv[1])
is_first, is_last = comm.rank == 0, comm.rank == comm.size - 1
DIMS = [3, 2, 4, 3, 3]
COUNTS = [[1, 0, 2, 1], [2, 1, 3], [1, 2, 0], [0, 1], [1, 2, 0]]


def dense(rank, seed=0):
    return hamiltonian(DIMS, random_blocks(DIMS, rank, seed, coupling=0.03, gap=1))


def lopsided():
    """Only one rank has the term that breaks the symmetry, or any term on three fragments."""
    h = xrcc.models.oscillator_chain(4, 4.0, states=4)
    a = np.random.default_rng(0).normal(size=(4, 4))
    h.add_product(0.01, {0: a, 1: a.T, 3: a})
    h.add_product(0.01, {1: a, 2: a})
    return h


def graded(rank, signs, seed=0):
    """Factored terms that conserve a number, and two blocks."""
    system = System(COUNTS, signs, seed, coupling=0.01, gap=1.0)
    return system.add_factored(system.tuples(rank)).add_blocks([(0, 4), (1, 2)])


@contextlib.contextmanager
def form(name):
    """With all factored terms multiplied out as "blocks", or all kept as "factors"."""
    with pytest.MonkeyPatch.context() as patch:
        ranks = frozenset(range(7) if name == "blocks" else [])
        patch.setattr(forms, "ranks_for_blocks", lambda terms: ranks)
        yield


def once(function, *arguments, **options):
    """Run on the first rank alone; all get the value."""
    return comm.bcast(function(*arguments, **options) if is_first else None)


def same(parallel, serial, team=comm):
    assert abs(parallel.energy - serial.energy) < 1e-10
    assert abs(parallel.reference_energy - serial.reference_energy) < 1e-10
    assert len(set(team.allgather((parallel.energy, parallel.iterations)))) == 1
    assert list(parallel.amplitudes) == list(serial.amplitudes)
    for fragments, t in serial.amplitudes.items():
        assert np.allclose(parallel.amplitudes[fragments], t, rtol=0, atol=1e-8)
