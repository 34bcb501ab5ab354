"""A fragment's operators as stacks of matrices between its kept states."""

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.determinants import Change, changed
from xrcc.models._active_space.multiplets import Basis
from xrcc.models._active_space.operators import ODD, Operators, two_field_places
from xrcc.models._active_space.reference import Reference

# Combinations of operators that are smaller than this vanish between the kept states.
_DEPENDENT = 1e-11


class Stacks:
    """The states of fragment m, the reference first, and the operators between them.

    `two_fields` spans the operators of `two_field_places`, which are `mixing` @ two_fields.
    """

    def __init__(self, reference: Reference, m: int, operators: Operators, basis: Basis) -> None:
        self._operators, n = operators, operators.n
        sectors = sorted(basis.energies, key=lambda s: (s != reference.sectors[m], sum(s), s))
        self.energies: Floats = np.concatenate([basis.energies[s] for s in sectors])
        self.electrons: list[int] = [sum(s) for s in sectors for _ in basis.energies[s]]
        ends = np.cumsum([len(basis.energies[s]) for s in sectors]).tolist()
        self._places = dict(zip(sectors, map(slice, [0, *ends], ends), strict=False))
        self._elements = operators.elements(basis, basis)
        self.one_field = np.concatenate([self._dense(c, np.arange(n)) for c in ODD])
        self.mixing, self.two_fields = self._independent(np.tile(reference.fragments[m].irreps, 2))

    def three_fields(self, part: slice) -> Floats:
        """T[x] and then their adjoints, for the spin orbitals x of another fragment."""
        places = self._operators.three_field_places(part)
        return np.concatenate([self._dense(change, places) for change in ODD])

    def fluctuation(self, matrix: Floats) -> Floats:
        """matrix[p, q] (p+ q - <p+ q>), summed over spins."""
        return self._dense((0, 0), np.tile(matrix.ravel(), 2)[None])[0]

    def _dense(self, change: Change, which: Integers | Floats) -> Floats:
        """The operators at the places `which`, or the combinations in its rows."""
        stack = np.zeros((len(which), len(self.energies), len(self.energies)))
        for sector, block in self._elements[change].items():
            part = block[which] if which.ndim == 1 else np.tensordot(which, block, 1)
            stack[:, self._places[changed(sector, change)], self._places[sector]] = part
        return stack

    def _independent(self, irreps: Integers) -> tuple[Floats, Floats]:
        """As few operators as span those of two fields, each of one change and one irrep."""
        products = irreps[:, None] ^ irreps
        pairs = products[np.triu_indices(len(irreps), 1)]
        labels = np.concatenate([products.ravel(), pairs, pairs])
        columns, stacks = [], []
        for change, places in two_field_places(self._operators.n).items():
            if not len(places) or not self._elements[change]:
                continue
            flat = np.hstack([x.reshape(len(x), -1) for x in self._elements[change].values()])
            for irrep in np.unique(labels[places]):
                alike = np.flatnonzero(labels[places] == irrep)
                left, sizes, _ = np.linalg.svd(flat[alike], full_matrices=False)
                left = left[:, sizes > _DEPENDENT]
                # Operators that are all needed stay as they are, which keeps the cores sparse.
                left = np.eye(len(alike)) if left.shape[1] == len(alike) else left
                column = np.zeros((len(labels), left.shape[1]))
                column[places[alike]] = left
                columns.append(column)
                stacks.append(self._dense(change, column[places].T))
        return np.hstack(columns), np.concatenate(stacks)
