"""A fragment's operators as stacks of matrices between its kept states."""

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.determinants import Change, changed
from xrcc.models._active_space.fragment import Fragment
from xrcc.models._active_space.multiplets import Basis, Species, rows
from xrcc.models._active_space.operators import ODD, Operators, two_field_places
from xrcc.models._active_space.reference import Reference

# Combinations of operators that are smaller than this vanish between the kept states.
_DEPENDENT = 1e-11


class Stacks:
    """The states of fragment m, the reference first, and the operators between them.

    `two_fields` spans the operators of `two_field_places`, which are `mixing` @ two_fields.
    """

    def __init__(self, reference: Reference, m: int, basis: Basis) -> None:
        self._operators = operators = Operators(reference, m)
        n, sectors, part = basis.n, basis.ordered(reference.sectors[m]), reference.ranges[m]
        self.electrons: list[int] = [sum(s) for s in sectors for _ in basis.energies[s]]
        ends = np.cumsum([len(basis.energies[s]) for s in sectors]).tolist()
        self._places = dict(zip(sectors, map(slice, [0, *ends], ends), strict=False))
        eri, irreps = (
            reference.integrals.block(part, part, part, part),
            reference.fragments[m].irreps,
        )
        self.monomer = self._monomer(Fragment(reference.fock[part, part], eri, irreps), basis)
        self.spin = self._spin(basis)
        self._elements = operators.elements(basis, basis)
        self.one_field = np.concatenate([self._dense(c, np.arange(n)) for c in ODD])
        self.mixing, self.two_fields = self._independent(np.tile(irreps, 2))

    def three_fields(self, part: slice) -> Floats:
        """T[x] and then their adjoints, for the spin orbitals x of another fragment."""
        places = self._operators.three_field_places(part)
        return np.concatenate([self._dense(change, places) for change in ODD])

    def fluctuation(self, matrix: Floats) -> Floats:
        """matrix[p, q] (p+ q - <p+ q>), summed over spins."""
        return self._dense((0, 0), np.tile(matrix.ravel(), 2)[None])[0]

    def _states(self, basis: Basis, species: Species) -> Integers:
        """[member, multiplet]: the numbers of the states of one species."""
        numbers = np.arange(len(self.electrons))
        return np.array(
            [numbers[self._places[s]][basis.places[s][species]] for s in species.sectors]
        )

    def _monomer(self, fragment: Fragment, basis: Basis) -> Floats:
        """The fragment's own Hamiltonian, which is the same for all members of multiplets."""
        matrix = np.zeros((len(self.electrons),) * 2)
        for species, (_, kets) in basis.multiplets.items():
            images = rows(fragment.apply(species.sectors[0], kets))
            # Integrals other than those of the choice may couple the irreps.
            for other in (s for s in basis.multiplets if s.sectors == species.sectors):
                places = (
                    self._states(basis, other)[:, :, None],
                    self._states(basis, species)[:, None],
                )
                matrix[places] = rows(basis.multiplets[other].vectors) @ images.T
        return (matrix + matrix.T) / 2

    def _spin(self, basis: Basis) -> Floats:
        """Sz, S+ and S-."""
        spin = np.zeros((3, len(self.electrons), len(self.electrons)))
        for species in basis.multiplets:
            states, k = self._states(basis, species), np.arange(species.twice_spin + 1)[:, None]
            spin[0, states, states] = species.twice_spin / 2 - k
            spin[1, states[:-1], states[1:]] = np.sqrt(k[1:] * (species.twice_spin - k[:-1]))
        spin[2] = spin[1].T
        return spin

    def _dense(self, change: Change, which: Integers | Floats) -> Floats:
        """The operators at the places `which`, or the combinations in its rows."""
        stack = np.zeros((len(which), len(self.electrons), len(self.electrons)))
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
