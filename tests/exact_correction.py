"""The corrections for the next rank, from dense matrices on the whole product space."""

import itertools

import fermions as signed
import numpy as np
import scipy.linalg
from brute_force import apply_cluster, fragment_tuples


class Dense:
    """All excitations of a `graded.System`, as (fragments, states), with their operators."""

    def __init__(self, system):
        self.dims, self.h = system.dims, system.matrix()
        units = np.eye(len(self.h)).reshape(-1, *self.dims)
        self.excitations, operators = [], []
        for f in fragment_tuples(len(self.dims), len(self.dims)):
            shape = [self.dims[m] - 1 for m in f]
            for u in np.ndindex(*shape):
                t = np.zeros(shape)
                t[u] = 1
                if signed.even(system.fermions, f, t).any():
                    apply = signed.graded(apply_cluster, system.fermions, {f: t})
                    operators.append(np.array([apply(unit).ravel() for unit in units]).T)
                else:  # it changes the number of fermions by an odd number, as no amplitude does
                    factors = {m: np.eye(states) for m, states in enumerate(self.dims)}
                    for m, state in zip(f, u, strict=True):
                        factors[m] = np.outer(factors[m][state + 1], factors[m][0])
                    (block,) = signed.product_block(system.fermions, factors).values()
                    operators.append(block.reshape(self.h.shape))
                self.excitations.append((f, u))
        self.operators = np.array(operators)
        self.ranks = np.array([len(f) for f, _ in self.excitations])

    def flat(self, amplitudes):
        return np.array([amplitudes[f][u] if f in amplitudes else 0 for f, u in self.excitations])

    def equations(self, t):
        """The residual, the gradient of the energy, and the Jacobian."""
        cluster = np.tensordot(t, self.operators, 1)
        transformed = scipy.linalg.expm(-cluster) @ self.h @ scipy.linalg.expm(cluster)
        states = self.operators[:, :, 0]
        commutators = transformed @ states.T - (self.operators @ transformed[:, 0]).T
        return states @ transformed[:, 0], commutators[0], states @ commutators

    def gaps(self):
        """The energy of each excitation, with the interactions within its pairs."""
        levels = self.h.diagonal().reshape(self.dims) - self.h[0, 0]

        def level(*pairs):
            return levels[tuple(dict(pairs).get(m, -1) + 1 for m in range(len(self.dims)))]

        found = []
        for f, u in self.excitations:
            own = list(zip(f, u, strict=True))
            pairs = (level(a, b) - level(a) - level(b) for a, b in itertools.combinations(own, 2))
            found.append(sum(map(level, own)) + sum(pairs))
        return np.array(found)

    def ground(self, amplitudes, order, rank):
        old, new = self.ranks <= order, self.ranks == rank
        w, gradient, jacobian = self.equations(self.flat(amplitudes))
        left = np.linalg.solve(jacobian[old][:, old].T, -gradient[old])
        return -((gradient + left @ jacobian[old]) * w / self.gaps())[new].sum()

    def excited(self, amplitudes, order, rank=None):
        """The iterated roots, ascending, and the corrected ones in the same order.

        A `rank` is that of the roots' new excitations, if it is above the ground state's.
        """
        old, new, t = self.ranks <= order, self.ranks == order + 1, self.flat(amplitudes)
        w, _, jacobian = self.equations(t)
        roots, kets = np.linalg.eig(jacobian[old][:, old])
        bras, gaps = np.linalg.inv(kets), self.gaps()
        change = self.equations(t - 1e-30j * new * w / gaps)[2].imag * 1e30
        if rank:
            new, jacobian = self.ranks == rank, jacobian + change * (self.ranks == rank)[:, None]
        up, down = jacobian[new][:, old] @ kets, bras @ jacobian[old][:, new]
        second = (down * up.T / (roots[:, None] - gaps[new])).sum(axis=1)
        corrected = roots + (bras @ change[old][:, old] @ kets).diagonal() + second
        return roots[np.argsort(roots)], corrected[np.argsort(roots)]
