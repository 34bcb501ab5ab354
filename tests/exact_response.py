"""Jacobians and exact states as dense matrices, from brute force alone."""

import math

import brute_force
import numpy as np
import scipy.linalg


def flat(vector, tuples):
    """A mapping of amplitudes as one array."""
    return np.concatenate([np.ravel(vector[f]) for f in tuples])


def derivative(dims, blocks, amplitudes, direction):
    """Of the energy and the residuals; a complex step is exact for a polynomial."""
    stepped = {f: t + 1e-30j * direction[f] for f, t in amplitudes.items()}
    energy, omega = brute_force.residual(dims, blocks, stepped)
    return 1e30 * np.append(energy, flat(omega, amplitudes)).imag


def jacobian(dims, blocks, amplitudes):
    """Row 0 is the energy's."""
    amplitudes, columns = dict(amplitudes), []
    for fragments, t in amplitudes.items():
        for unit in np.eye(t.size):
            direction = dict.fromkeys(amplitudes, 0.0) | {fragments: unit.reshape(t.shape)}
            columns.append(derivative(dims, blocks, amplitudes, direction))
    return np.array(columns).T


def matrix(dims, blocks):
    """An operator on the product space."""
    size = math.prod(dims)
    identity = np.eye(size).reshape(*dims, size)
    return brute_force.apply_hamiltonian(blocks, identity).reshape(size, size)


def states(dims, blocks):
    """Ascending energies, with biorthonormal bras in rows and kets in columns."""
    values, kets = scipy.linalg.eig(matrix(dims, blocks))
    order = np.argsort(values.real.round(10) + 1j * values.imag)
    return values[order], np.linalg.inv(kets)[order], kets[:, order]


def symmetric(blocks):
    """The Hermitian part."""
    return {
        f: (block + np.moveaxis(block, range(len(f)), range(len(f), 2 * len(f)))) / 2
        for f, block in blocks.items()
    }


def conserving(blocks, charges, modulus=10**6):
    """Without the elements that change the sum of charges[fragment][state]."""
    kept = {}
    for fragments, block in blocks.items():
        totals = sum(np.ix_(*(charges[m] for m in fragments)))
        kept[fragments] = block * (np.subtract.outer(totals, totals) % modulus == 0)
    return kept


def whole_space(dims, orders):
    """Every excitation of these ranks, as one sector without symmetry."""
    from xrcc._data.space import Space
    from xrcc._data.symmetry import Symmetry
    from xrcc._data.tuples import Tuples

    labels = tuple(np.zeros(states - 1, np.uint64) for states in dims)
    return Space.of(Symmetry(np.arange(len(dims)), labels), Tuples(len(dims), tuple(orders)))
