"""A force field and its operators in harmonic-oscillator functions, as products and factors."""

import functools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.terms import Factored
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.coriolis import coriolis_terms
from xrcc.models._vibrational.monomials import Polynomial, powers
from xrcc.models._vibrational.oscillator_basis import coordinate, kinetic, with_derivatives

# The powers of the modes of a coupling, and its coefficient.
_Couplings = list[tuple[dict[int, int], float]]

# With more monomials than this for each core, on average, cores cost less than products.
_WORTH_CORES = 4


def harmonic_basis_hamiltonian(field: Contents, sizes: list[int], threshold: float) -> Hamiltonian:
    """H, the coordinates and the dipole. Coriolis terms below `threshold` are left out."""
    monomers = [omega * kinetic(size) for omega, size in zip(field.frequencies, sizes, strict=True)]
    momenta = []
    if field.rotor:
        (_, _, constant), *terms = coriolis_terms(field.rotor, np.array(field.frequencies))
        monomers[0] += constant * np.eye(sizes[0])
        momenta = [term for term in terms if abs(term[2]) >= threshold]
    h = _operator(field.potential, sizes, dict(enumerate(monomers)))
    _add_momenta(h, momenta)
    for m, size in enumerate(sizes):
        h.operators[f"q{m}"] = _operator({}, sizes, {m: coordinate(size)})
    for axis, component in zip("xyz", field.dipole or [], strict=False):
        h.operators[f"dipole_{axis}"] = _operator(component, sizes, {})
    return h


def _operator(polynomial: Polynomial, sizes: list[int], monomers: dict[int, Floats]) -> Hamiltonian:
    """The sum of a polynomial and of one-mode matrices."""
    h = Hamiltonian(sizes, threshold=0.0)
    couplings: _Couplings = []
    for monomial, coefficient in polynomial.items():
        factors = powers(monomial) or {0: 0}
        if len(factors) == 1:
            ((m, power),) = factors.items()
            monomers[m] = monomers.get(m, 0) + coefficient * coordinate(sizes[m], power)
        elif coefficient:
            couplings.append((factors, coefficient))
    for m, monomer in monomers.items():
        h.add((m,), monomer)
    _add_couplings(h, couplings)
    return h


def _add_couplings(h: Hamiltonian, couplings: _Couplings) -> None:
    """As products of powers; or, for the many powers of a grid, as cores.

    A mode then has two stacks, [q, q^3, ...] and [q^2, q^4, ...], which all its cores share.
    Odd and even powers stay apart so that each term has one symmetry.
    """

    @functools.cache
    def stack(size: int, lowest: int, highest: int) -> Floats:
        return h._stack(np.array([coordinate(size, p) for p in range(lowest, highest + 1, 2)]))

    dims = h.dims
    groups: dict[tuple[tuple[int, int], ...], _Couplings] = defaultdict(list)
    for term in couplings:
        groups[tuple([(m, 2 - power % 2) for m, power in term[0].items()])].append(term)
    if len(couplings) <= _WORTH_CORES * len(groups):
        h._extend(
            _product(c, {m: stack(dims[m], power, power) for m, power in factors.items()})
            for factors, c in couplings
        )
        return
    highest: dict[tuple[int, int], int] = defaultdict(int)
    for factors, _ in couplings:
        for m, power in factors.items():
            highest[m, 2 - power % 2] = max(highest[m, 2 - power % 2], power)
    for key, terms in groups.items():
        stacks = tuple(stack(dims[m], lowest, highest[m, lowest]) for m, lowest in key)
        core = np.zeros([len(a) for a in stacks])
        for factors, coefficient in terms:
            core[tuple((power - 1) // 2 for power in factors.values())] = coefficient
        h._extend([Factored(core, tuple(m for m, _ in key), stacks)])


def _add_momenta(
    h: Hamiltonian, terms: Iterable[tuple[tuple[int, ...], tuple[int, ...], float]]
) -> None:
    """Each (modes of q, modes of d/dq, coefficient) as a product."""

    @functools.cache
    def stack(size: int, power: int, derivatives: int) -> Floats:
        return h._stack(with_derivatives(size, power, derivatives)[None])

    h._extend(
        _product(c, {m: stack(h.dims[m], q.count(m), d.count(m)) for m in sorted({*q, *d})})
        for q, d, c in terms
    )


def _product(coefficient: float, stacks: dict[int, Floats]) -> Factored:
    return Factored(np.array(coefficient, ndmin=len(stacks)), tuple(stacks), tuple(stacks.values()))
