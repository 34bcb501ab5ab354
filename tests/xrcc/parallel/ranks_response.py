"""Lambda, excited states and spectra on several ranks."""

import contextlib
import warnings

import numpy as np
import pytest
from ranks_common import comm, dense, form, graded, is_first, is_last, once

import xrcc
from xrcc._methods.ground import solver
from xrcc._methods.response import jacobian
from xrcc._methods.verdict import roots


@contextlib.contextmanager
def divided_products():
    """Every rank must take part in products of H, none of which may be a whole one."""
    build, teams = jacobian.Kernels, []

    def counted(operator, *arguments):
        teams.append(operator.team.members)
        return build(operator, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jacobian, "Kernels", counted)
        yield teams
    assert len(set(comm.allgather(teams.count(comm.size)))) == 1 and comm.size in teams
    assert is_first or set(teams) == {comm.size}


def agree(parallel, serial, tolerance=1e-9):
    np.testing.assert_allclose(parallel, serial, rtol=0, atol=tolerance)
    assert len(set(comm.allgather(np.asarray(parallel).tobytes()))) == 1


def compare(h, operator, order, **options):
    serial = xrcc.solve(h, order, 1e-11, check="none", **options)
    result = xrcc.solve(h, order, 1e-11, check="none", comm=comm, guess=serial, **options)
    with divided_products() as teams:
        value = xrcc.expectation(result, operator, tol=1e-11, comm=comm)
        states = xrcc.excited_states(result, 2, charge=0, tol=1e-10, comm=comm)
    assert set(teams) == {comm.size}
    expected = xrcc.excited_states(serial, 2, charge=0, tol=1e-10)
    agree(value, xrcc.expectation(serial, operator, tol=1e-11))
    agree(states.energies, expected.energies)
    agree(states.strengths(operator, comm=comm), expected.strengths(operator), 1e-8)
    return result, serial


def check_blocks_with_densities_and_a_spectrum():
    operator, grid = dense(1, seed=3), np.linspace(0.8, 1.6, 6).reshape(2, 3)
    result, serial = compare(dense(2), operator, "SD")
    found = xrcc.density_matrices(result, [(4, 0)], comm=comm)
    agree(found[4, 0], xrcc.density_matrices(serial, [(4, 0)])[4, 0])
    with divided_products():
        found = xrcc.spectrum(result, operator, grid, 0.2, tol=1e-9, comm=comm)
    agree(found, xrcc.spectrum(serial, operator, grid, 0.2, tol=1e-9))


def check_factors_and_fermions_on_a_list_of_tuples():
    system, operator = graded(3, signs=True), graded(1, signs=True, seed=5).h
    with form("factors"):
        compare(system.h, operator, "SDT", tuples=system.tuples(3, share=0.7))


def check_targets_whose_left_vectors_come_later():
    h = xrcc.models.oscillator_chain(5, 4.0, states=5)
    result, targets = xrcc.solve(h, comm=comm), [{0: 1}, {4: 3}]
    with divided_products():
        states = xrcc.excited_states(result, targets=targets, tol=1e-10, comm=comm)
        strengths = states.strengths(h.operators["dipole"], comm=comm)
    expected = xrcc.excited_states(result, targets=targets, tol=1e-10)
    agree(states.energies, expected.energies)
    agree(strengths, expected.strengths(h.operators["dipole"]), 1e-7)
    if is_last:  # without the others
        overlap = sum((states.left[0][f] * r).sum() for f, r in states.right[0].items())
        assert abs(overlap - 1) < 1e-8


def check_errors_on_any_rank_end_all():
    result, operator = xrcc.solve(dense(2), comm=comm), dense(1, seed=3)
    with pytest.raises(xrcc.ConvergenceError, match="Lambda"):
        xrcc.expectation(result, operator, max_iterations=1, comm=comm)
    with pytest.raises(ValueError, match="roots must be at least"):
        xrcc.excited_states(result, 0 if is_last else 1, comm=comm)
    with pytest.raises(ValueError, match="different arguments"):
        xrcc.excited_states(result, 1 + is_last, comm=comm)
    with pytest.raises(ValueError, match="different operators"):
        xrcc.expectation(result, dense(1, seed=is_last), comm=comm)
    with pytest.raises(ValueError, match="different results"):
        xrcc.excited_states(xrcc.solve(dense(2, seed=is_last)), comm=comm)

    def fail(*_):
        raise MemoryError("no room")

    with pytest.MonkeyPatch.context() as patch:
        if is_last:
            patch.setattr(jacobian.Jacobian, "__call__", fail)
        with pytest.raises(MemoryError, match="no room"):
            xrcc.spectrum(result, operator, [1.0], 0.1, comm=comm)
        with warnings.catch_warnings(action="ignore"):
            doubted = xrcc.solve(dense(2), guess=result, check="thorough", comm=comm)
    assert doubted.verdict == "doubtful" and "no room" in doubted.finding


def check_one_rank_leads_the_checks_of_a_solution():
    calls = []

    def counted(function):
        return lambda *arguments: calls.append(function.__name__) or function(*arguments)

    once(dense(2).save, "checked.h5")
    requested = dense(2)
    requested.info["excited_reference"] = 1
    with pytest.MonkeyPatch.context() as patch, divided_products():
        patch.setattr(roots, "lowest_root", counted(roots.lowest_root))
        patch.setattr(solver, "resonance_doubt", counted(solver.resonance_doubt))
        result = xrcc.solve("checked.h5", check="thorough", comm=comm)
        assert xrcc.solve(requested, comm=comm).verdict == "requested"
    assert calls == ["lowest_root", "resonance_doubt"] * is_first
    assert is_first or result.hamiltonian._blocks_file is not None
    assert result.verdict == "confirmed"
    assert result.finding == xrcc.solve(dense(2), check="thorough").finding
