"""A fragment's Hamiltonian and operators, against PySCF's and against fields applied one by one."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from pyscf.fci import direct_spin1

from xrcc.models._active_space.determinants import changed, field, shape_of
from xrcc.models._active_space.fragment import Fragment
from xrcc.models._active_space.integrals import Integrals
from xrcc.models._active_space.operators import EVEN, ODD, Operators, two_field_places

OUTER = 2


def system(n):
    rng, size = np.random.default_rng(n), n + OUTER
    h1, eri = (rng.normal(size=(k, k)) for k in (size, size * (size + 1) // 2))
    integrals = Integrals(h1 + h1.T, eri + eri.T, 0.0, (1, 1))
    return integrals.h1, integrals.block(*[slice(None)] * 4), integrals, rng


def acted(n, sector, vector, *fields):
    """Each field is (spin orbital, step), and the last acts first."""
    for orbital, step in reversed(fields):
        spin, p = divmod(orbital, n)
        target = changed(sector, (0, step) if spin else (step, 0))
        if not all(shape_of(n, target)):
            return 0.0
        sector, vector = target, field(n, sector, spin, step, vector)[p]
    return vector


@pytest.mark.parametrize("n", [1, 2, 4])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-4)])
def test_the_hamiltonian_is_pyscfs(n, dtype, tolerance):
    h1, eri, _, rng = system(n)
    h1, eri = h1[:n, :n], eri[:n, :n, :n, :n]
    fragment = Fragment(h1, eri, np.zeros(n, int))
    for sector in list(itertools.product(range(n + 1), repeat=2))[1:]:
        kets = rng.normal(size=(2, *shape_of(n, sector)))
        absorbed = direct_spin1.absorb_h1e(h1, eri, n, sector, 0.5)
        expected = [direct_spin1.contract_2e(absorbed, ket, n, sector) for ket in kets]
        assert abs(fragment.apply(sector, kets.astype(dtype)) - expected).max() < tolerance


@pytest.mark.parametrize("n", [1, 3])
def test_the_operators_are_their_products_of_fields(n):
    h1, eri, integrals, rng = system(n)
    reference = SimpleNamespace(
        ranges=[slice(0, n)], integrals=integrals, densities=[np.zeros((n, n))], fock=h1
    )
    operators, pairs = Operators(reference, 0), list(itertools.combinations(range(2 * n), 2))
    products = [((p, 1), (q, -1)) for p in range(2 * n) for q in range(2 * n)]
    products += [((s, -1), (q, -1)) for q, s in pairs] + [((q, 1), (s, 1)) for q, s in pairs]
    for sector, change in itertools.product(itertools.product(range(n + 1), repeat=2), ODD + EVEN):
        if not all(shape := shape_of(n, changed(sector, change))):
            continue
        ket, step = rng.normal(size=shape_of(n, sector)), sum(change)
        if change in EVEN:
            expected = [acted(n, sector, ket, *products[k]) for k in two_field_places(n)[change]]
        else:
            first = n * (not change[0])
            single = np.array([acted(n, sector, ket, (first + q, step)) for q in range(n)])
            three = np.tensordot(h1[n:, :n] / 2, single, 1)
            for q, r, s, spin in itertools.product(range(n), range(n), range(n), (0, n)):
                fields = [(r + spin, 1), (s + spin, -1)]
                fields.insert(0 if step == 1 else 2, (first + q, step))
                three += eri[n:, q, r, s, None, None] * acted(n, sector, ket, *fields)
            expected = [*single, *three]
        found = operators.images(sector, ket[None], change, np.eye(len(expected)))[:, 0]
        assert abs(found - [x + np.zeros(shape) for x in expected]).max() < 1e-12
