"""Exact levels and infrared intensities of small vibrational Hamiltonians, from dense matrices."""

import functools
import itertools

import numpy as np
import systems

from xrcc.models import WAVENUMBERS_PER_HARTREE, ForceField
from xrcc.models._vibrational.oscillator_basis import coordinate

# (N_A pi / (3 eps0 c hbar)) (e a0)^2 in km/mol for each cm-1.
KM_PER_MOL = 16.19411


def applied(operator, vector):
    """The operator times a vector of the product space."""
    terms = operator._terms
    state = vector.reshape(terms.dims)

    def act(matrix, m, array):
        return np.moveaxis(np.tensordot(matrix, array, (1, m)), 0, m)

    total = terms.constant * state
    for tuples, block in terms.blocks:
        for (m,) in tuples:
            total = total + act(block.dense(), m, state)
    for core, fragments, stacks in terms.factored:
        for index in zip(*np.nonzero(core), strict=True):
            part = core[index] * state
            for m, stack, p in zip(fragments, stacks, index, strict=True):
                part = act(stack[p], m, part)
            total = total + part
    return total.ravel()


def dense(operator):
    return np.array([applied(operator, row) for row in np.eye(np.prod(operator.dims))]).T


def bands(h):
    """The excitation energies in cm-1, and their intensities in km/mol."""
    energies, vectors = np.linalg.eigh(dense(h))
    wavenumbers = (energies[1:] - energies[0]) * WAVENUMBERS_PER_HARTREE
    moments = [applied(h.operators[f"dipole_{a}"], vectors[:, 0]) @ vectors[:, 1:] for a in "xyz"]
    return wavenumbers, KM_PER_MOL * wavenumbers * np.square(moments).sum(axis=0)


@functools.cache
def diazene():
    """The sextic field of N2H2 with its geometry and modes, in terms of up to four modes."""
    text = systems.data_file("vibrational/N2H2_FF.in").read_text()
    head, _, body = text.partition("FORCEFIELD")
    rows = [line.split("//")[0].split() for line in head.splitlines()]
    numbers = np.array(
        [float(w) for row in rows if row and row[0][0] in "-0123456789" for w in row]
    )
    positions, masses, modes = np.split(numbers, [12, 16])
    monomials = {}
    for line in body.splitlines():
        if "," in line:
            exponents, value = line.split(",")
            monomial = tuple(np.repeat(range(6), list(map(int, exponents.split()))).tolist())
            if len(set(monomial)) <= 4:
                monomials[monomial] = float(value) / WAVENUMBERS_PER_HARTREE
    geometry = masses / 1822.888486, positions.reshape(4, 3), modes.reshape(6, 4, 3)
    return ForceField([2 * monomials[m, m] for m in range(6)], monomials, geometry=geometry)


def second_order_fundamentals(field):
    """By perturbation theory on the whole field, which no truncation of its own can split."""
    omega = field.frequencies

    def level(state):
        first, coupled = 0.0, {}
        for monomial, c in field.monomials.items():
            modes = sorted(set(monomial))
            columns = [coordinate(5, monomial.count(m))[state[m]] for m in modes]
            if len(monomial) == 4:
                first += c * np.prod([row[state[m]] for m, row in zip(modes, columns, strict=True)])
            elif len(monomial) == 3:
                for quanta in itertools.product(*map(np.flatnonzero, columns)):
                    other = state.copy()
                    other[modes] = quanta
                    element = c * np.prod([row[n] for row, n in zip(columns, quanta, strict=True)])
                    coupled[tuple(other)] = coupled.get(tuple(other), 0) + element
        return omega @ state + first + sum(v**2 / (omega @ (state - k)) for k, v in coupled.items())

    ground, *levels = map(level, np.eye(len(omega) + 1, len(omega), -1, dtype=int))
    return (np.array(levels) - ground) * WAVENUMBERS_PER_HARTREE
