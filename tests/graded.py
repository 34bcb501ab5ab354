"""Random Hamiltonians with symmetry, factors and fermions, and their blocks for brute force."""

import itertools

import fermions as signed
import numpy as np
from brute_force import fragment_tuples

import xrcc


class System:
    """`counts[m][i]` is a number that H conserves; with `signs` it counts fermions."""

    def __init__(self, counts, signs, seed=0, coupling=1.0, gap=0.0):
        self.rng, self.counts, self.coupling = np.random.default_rng(seed), counts, coupling
        self.dims = [len(own) for own in counts]
        self.fermions = counts if signs else [[0] * states for states in self.dims]
        self.h = xrcc.Hamiltonian(self.dims, fermions=counts if signs else None)
        self.blocks = {}
        for m, states in enumerate(self.dims if gap else ()):
            self._add((m,), gap * np.diag(np.arange(states) * (1 + 0.13 * m)))

    def _add(self, fragments, block):
        self.h.add(fragments, block)
        self.blocks[fragments] = self.blocks.get(fragments, 0) + block

    def _total(self, axes):
        return sum(np.ix_(*map(np.array, axes)))

    def add_blocks(self, tuples):
        for f in tuples:
            own = [self.counts[m] for m in f]
            allowed = self._total([*own, *(np.negative(x) for x in own)]) == 0
            self._add(f, self.coupling * self.rng.normal(size=allowed.shape) * allowed)
        return self

    def add_factored(self, tuples, operators=3):
        """In a random order of the fragments; about half of the stacks are used again."""
        stacks = {}
        for f in tuples:
            f = self.rng.permutation(f).tolist()
            for m in f:
                if m not in stacks or self.rng.random() < 0.5:
                    change = np.subtract.outer(self.counts[m], self.counts[m])
                    made = np.array(
                        [0, 1, -1, 0, 2][: self.rng.integers(2, 5) if operators > 1 else 1]
                    )
                    mask = change == made[:, None, None]
                    stacks[m] = made, self.rng.normal(size=mask.shape) * mask
            allowed = self._total([stacks[m][0] for m in f]) == 0
            core = self.coupling * self.rng.normal(size=allowed.shape) * allowed
            self.h.add_factored(core, {m: stacks[m][1] for m in f})
            for index in np.argwhere(core):
                factors = {m: stacks[m][1][p] for m, p in zip(f, index, strict=True)}
                for key, block in signed.product_block(self.fermions, factors).items():
                    self.blocks[key] = self.blocks.get(key, 0) + core[*index] * block
        return self

    def tuples(self, rank, share=1.0):
        every = fragment_tuples(len(self.dims), rank)
        return [f for f in every if self.rng.random() < share]

    def amplitudes(self, tuples, conserving=True):
        """Otherwise they break the symmetry, but for the parity of the fermions."""
        found = {}
        for f in tuples:
            change = self._total([np.subtract(self.counts[m][1:], self.counts[m][0]) for m in f])
            t = 0.3 * self.rng.normal(size=change.shape)
            found[f] = t * (change == 0) if conserving else signed.even(self.fermions, f, t)
        return found

    def residual(self, amplitudes):
        return signed.residual(self.fermions, self.blocks, amplitudes)

    def matrix(self):
        apply = signed.graded(signed.apply_hamiltonian, self.fermions, self.blocks)
        units = np.eye(np.prod(self.dims))
        return np.array([apply(unit.reshape(self.dims)).ravel() for unit in units]).T

    def total_counts(self):
        """For each product state."""
        return np.array([sum(state) for state in itertools.product(*self.counts)])


def assert_residuals_equal(found, expected, tolerance=1e-11):
    scale = max(1.0, abs(expected[0]), *(abs(x).max(initial=0) for x in expected[1].values()))
    assert abs(found[0] - expected[0]) < tolerance * scale
    assert set(found[1]) == set(expected[1])
    for fragments, block in expected[1].items():
        assert abs(found[1][fragments] - block).max(initial=0) < tolerance * scale, fragments
