"""Divided amplitudes give the serial solution, whatever the terms and the tuples."""

import pytest
from ranks_common import comm, dense, folder, form, graded, is_last, lopsided, once, same
from systems import decaying_chain, hamiltonian, random_blocks

import xrcc
from xrcc._engine import halo
from xrcc._engine.analysis import forms
from xrcc._methods.ground import steps


def both(h, order="SD", **options):
    serial = xrcc.solve(h, order, 1e-11, **options)
    parallel = xrcc.solve(h, order, 1e-11, comm=comm, **options)
    same(parallel, serial)
    return parallel, serial


def check_blocks():
    for rank, order in (2, "S"), (2, "SD"), (2, "SDT"), (3, "SD"), (4, "SD"):
        both(dense(rank), order, check="none")


def check_rows_that_go_in_several_rounds():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(halo, "_PIECE", 12)
        both(dense(2), check="none")


def check_a_file_of_which_the_ranks_read_different_kinds_of_term():
    once(lopsided().save, folder / "lopsided.h5")
    both(folder / "lopsided.h5")


def check_more_ranks_than_fragments():
    for dims in [3], [3, 2]:
        both(hamiltonian(dims, random_blocks(dims, len(dims), coupling=0.1, gap=1)))


def check_factored_terms_and_fermions():
    for name, rank, order, signs in [
        ("factors", 2, "SDT", True),
        ("factors", 3, "SD", False),
        ("factors", 4, "SD", True),
        ("blocks", 3, "SD", True),
    ]:
        with form(name):
            both(graded(rank, signs).h, order, check="none")


def check_steps_that_solve_the_blocks():
    system = graded(3, signs=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forms, "ranks_for_blocks", lambda terms: frozenset([1, 2]))
        patch.setattr(steps, "_inner_iterations", lambda *_: 20)
        both(system.h, check="none")


def check_a_step_that_solves_the_heaviest_tuples():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps, "_WORTH_TABLES", 0)
        parallel, serial = both(decaying_chain(20), "SDT", check="none")
        assert parallel.iterations == serial.iterations


def check_lists_of_tuples():
    system = graded(2, signs=True)
    tuples = system.tuples(3, share=0.6)
    for name in "blocks", "factors":
        with form(name):
            both(system.h, "SDT", tuples=tuples, check="none")
    with pytest.raises(ValueError, match="different tuples"):
        xrcc.solve(system.h, "SDT", tuples=tuples[is_last:], comm=comm)


def check_screening_finds_the_same_border():
    bonds = [(m, (m + 1) % 16) for m in range(16)]
    ring = xrcc.models.spin_lattice(bonds, [[m] for m in range(16)])
    for h, order, error in (ring, 4, 1e-4), (decaying_chain(60), "SD", 1e-8):
        parallel, serial = both(h, order, screening=error, check="none")
        assert list(parallel.amplitudes) == list(serial.amplitudes)
        assert abs(parallel.errors["screening"] - serial.errors["screening"]) < 1e-10


def check_screening_keeps_the_same_tuples():
    oscillators, chain = xrcc.models.oscillator_chain(12, 6.0, states=3), decaying_chain(12)
    for h, order, error in (oscillators, "SD", 1e-8), (chain, "SD", 1e-7), (chain, "SDT", 1e-7):
        with form("factors"):
            parallel, serial = both(h, order, screening=error, check="none")
        assert 12 < len(serial.amplitudes) < {"SD": 78, "SDT": 298}[order]
        assert abs(serial.screening_correction) > 1e-9
        assert abs(parallel.screening_correction - serial.screening_correction) < 1e-12
