"""The total spin, acting on excitations."""

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats, Integers
from xrcc._data.space import Part, Space
from xrcc._data.symmetry import Symmetry
from xrcc._data.terms import Factored, Terms
from xrcc._engine.analysis.conserved import restricted
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._linalg.indexing import equal_rows, numbered, runs
from xrcc._linalg.linked import linked_sets
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.spin import SCALAR_PRODUCT
from xrcc._parallel.team import Alone

# Elements of spin matrices are of order 1, so smaller ones are a builder's rounding.
_ROUNDING = 1e-9
# Beside open shells, S^2 is applied by a kernel, and has a term on every pair of fragments.
_MOST_FRAGMENTS = 500


class Spin:
    """Tables run over [fragment, excited state].

    `twice_sz` is less the reference's, and None unless every state has a definite Sz.
    `multiplicities` are those of the fragments' states, and `flips` marks the other members of a
    reference's own multiplet. With `is_closed`, every reference is a singlet; the spin then leaves
    each tuple of excited fragments as it is, and so commutes with T. With `is_aligned`, the
    references together have the highest spin that they can.
    """

    def __init__(self, h: Hamiltonian) -> None:
        assert h.spin is not None
        cleaned = {id(s): np.where(abs(s) > _ROUNDING, s, 0.0) for s in _distinct(h.spin)}
        self._matrices, self._dims = [cleaned[id(s)] for s in h.spin], h.dims
        self._fermions, own = h.fermions, cleaned.values()
        is_definite = all(_is_definite(z) for z, _, _ in own)
        self.is_closed = is_definite and all(
            not s[:, 0].any() and not s[:, :, 0].any() and np.allclose(s[1], s[2].T) for s in own
        )
        self.reference_twice_sz = round(2 * sum(s[0, 0, 0] for s in self._matrices))
        onward = 2 if self.reference_twice_sz < 0 else 1  # S- or S+
        self.is_aligned = is_definite and not any(s[onward, :, 0].any() for s in own)
        changes = self._table(lambda s: np.rint(2 * (s[0].diagonal() - s[0, 0, 0])))
        self.twice_sz = changes if is_definite else None
        self.multiplicities = self._table(_multiplicities)
        self.flips = self._table(lambda s: linked_sets(s[1] != 0)[0] == 0)

    @classmethod
    def of(cls, h: Hamiltonian) -> "Spin | None":
        """None if H does not know its spin, or is known not to conserve it."""
        if h.spin is None or not h.info.get("conserves_spin", 1):
            return None
        spin = cls(h)
        return spin if spin.is_closed or len(h.dims) <= _MOST_FRAGMENTS else None

    def kept_of(self, symmetry: Symmetry) -> Symmetry:
        """What S^2 conserves of a symmetry. Far fragments may each keep their Sz, but it does not.

        A chain of the terms of S^2 forbids the same labels as all of them.
        """
        core, s = np.array(SCALAR_PRODUCT), self._matrices
        chain = itertools.pairwise(m for m, matrices in enumerate(s) if matrices.any())
        terms = tuple(Factored(core, (m, n), (s[m], s[n])) for m, n in chain)
        whole = Terms(self._dims, (), terms, 0.0, self._fermions)
        return restricted(symmetry, NormalOrdered(0.0, {}, whole, (0, 2), Alone()))

    def squared(self, space: Space) -> Any:
        """The sparse matrix of S^2 = S- S+ + Sz (Sz + 1) in a space, for closed shells."""
        from scipy import sparse

        assert self.is_closed and self.twice_sz is not None
        sz, raised = space.sums(self.twice_sz) / 2, map(self._raised, space.parts)
        blocks = [sparse.csr_array((1, 1)), *(matrix.T @ matrix for matrix in raised)]
        return (sparse.block_diag(blocks) + sparse.diags_array(sz * (sz + 1))).tocsr()

    def adapted(self, space: Space, elements: Integers, multiplicity: int) -> Any:
        """Sparse [element, function]: orthonormal combinations of these with a multiplicity."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        matrix = self.squared(space)[elements][:, elements]
        group = connected_components(matrix, directed=False)[1]
        order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
        columns = []
        for same in equal_rows(sizes[group[order], None]):
            members = order[same].reshape(-1, size := sizes[group[order[same[0]]]])
            entries = matrix[members.ravel()][:, members.ravel()].tocoo()
            blocks = np.zeros((members.size, size))
            blocks[entries.row, entries.col % size] = entries.data
            values, vectors = np.linalg.eigh(blocks.reshape(-1, size, size))
            block, k = np.nonzero(np.rint(multiplicity_of(values)) == multiplicity)
            where = members[block].ravel(), np.arange(len(k)).repeat(size)
            shape = len(elements), len(k)
            columns.append(sparse.csr_array((vectors[block, :, k].ravel(), where), shape))
        return sparse.hstack(columns, format="csr")

    def _raised(self, part: Part) -> Any:
        """Sparse S+ from the elements of a part to the excitations that it leads to."""
        from scipy import sparse

        first, steps = self._steps
        row, slot = np.divmod(np.arange(len(part.tuples) * part.width), part.width)
        shape = [max(self._dims[m] for m in fragments) for fragments in part.tuples.T.tolist()]
        own = row * math.prod(shape) + np.ravel_multi_index(tuple(part.states + 1), shape)[slot]
        found = []
        for a in range(part.order):
            state = first[part.tuples[row, a]] + part.states[a, slot] + 1
            element, n = runs(np.diff(steps.indptr)[state])
            entry = steps.indptr[state[element]] + n
            change = (steps.indices[entry] - state[element]) * math.prod(shape[a + 1 :])
            found.append((own[element] + change, element, steps.data[entry]))
        targets, elements, values = map(np.concatenate, zip(*found, strict=True))
        distinct, number = numbered(targets)
        return sparse.csr_array((values, (number, elements)), (len(distinct), len(row)))

    @cached_property
    def _steps(self) -> tuple[Integers, Any]:
        """With the states of all fragments numbered through: each one's first, and S+[ket, bra]."""
        from scipy import sparse

        own = {id(s): sparse.coo_array(s[1].T) for s in _distinct(self._matrices)}
        steps = sparse.block_diag([own[id(s)] for s in self._matrices], format="csr")
        return np.cumsum([0, *self._dims]), steps

    def _table(self, of_states: Any) -> Floats:
        rows = {id(s): of_states(s)[1:] for s in _distinct(self._matrices)}
        table = np.zeros((len(self._dims), max(max(self._dims) - 1, 1)))
        for row, s in zip(table, self._matrices, strict=True):
            row[: s.shape[1] - 1] = rows[id(s)]
        return table


def multiplicity_of(squared: Any) -> NDArray[Any]:
    """2 S + 1 from S (S + 1), not rounded."""
    return np.sqrt(np.maximum(1 + 4 * squared, 0.0))


def _distinct(matrices: Any) -> list[Floats]:
    return list({id(s): s for s in matrices}.values())


def _is_definite(z: Floats) -> bool:
    return bool(abs(2 * z - np.diag(np.rint(2 * z.diagonal()))).max() <= 100 * _ROUNDING)


def _multiplicities(s: Floats) -> Floats:
    return multiplicity_of(np.einsum("pq,pij,qji->i", SCALAR_PRODUCT, s, s, optimize=True))
