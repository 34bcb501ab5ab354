"""From blocks and amplitudes to the dense tensors of a twin's equations, and back."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from derive.dense import conventions as user
from derive.dense.conventions import Array, Arrays, Fermions, Fragments


class Hamiltonian(NamedTuple):
    """The normal-ordered Hamiltonian: H_0, and an array [fragments, bras, kets] for each class."""

    dims: tuple[int, ...]
    constant: float
    classes: dict[str, Array]
    fermions: Fermions = None


@dataclass(frozen=True)
class Twin:
    """`equations` has a function for each left side, and `classes` the factor of each class of H.

    `exchange` is the derived sign of two indices, 0 and 1, that change places, as a list of pairs.
    """

    orders: tuple[int, ...]
    rank: int
    classes: Mapping[str, float]
    exchange: Sequence[tuple[int, int]]
    equations: Mapping[Any, Callable[..., Array]]

    def prepare(
        self, dims: Sequence[int], blocks: Arrays, fermions: Fermions = None
    ) -> Hamiltonian:
        """The normal-ordered Hamiltonian of fragments with `dims` states each."""
        user.check_fermions(dims, fermions)
        summed: dict[Fragments, Any] = {(): 0.0}
        for fragments, block in blocks.items():
            if len(fragments) > self.rank or list(fragments) != sorted(set(fragments)):
                most = f"at most {self.rank} fragments"
                raise ValueError(f"{fragments} is not an ascending tuple of {most}")
            block = np.reshape(block, [dims[m] for m in fragments] * 2)
            parities = user.column_parities(fermions, fragments)
            user.check_even(block, parities, f"the block on {fragments}")
            block = block * user.product_sign(fermions, fragments)
            for active, where in _spectator_choices(fragments):
                summed[active] = summed.get(active, 0.0) + block[where]

        classes = {}
        for name, factor in self.classes.items():
            excited, size = _excited_axes(name), len(name.split())
            array = classes[name] = np.zeros([len(dims)] * size + [max(dims) - 1] * sum(excited))
            for fragments in (f for f in summed if len(f) == size):
                parities = user.column_parities(fermions, fragments)
                for order, axes, sign in self._orderings(fragments, parities):
                    part = (sign * summed[fragments]).transpose(axes + [size + a for a in axes])
                    part = part[tuple(slice(1, None) if e else 0 for e in excited)]
                    array[_corner(order, part.shape)] = factor * part
        return Hamiltonian(tuple(dims), float(summed[()]), classes, fermions)

    def residual(self, hamiltonian: Hamiltonian, amplitudes: Arrays) -> tuple[float, Arrays]:
        """The total energy, and the residual on every tuple of fragments."""
        dims, constant, h, fermions = hamiltonian
        omega = self._evaluate(fermions, h, self._pack_even(dims, amplitudes, fermions))
        projections = user.in_front(fermions, self.unpack(dims, omega, fermions))
        return constant + float(omega.get(0, 0.0)), projections

    def jacobian_product(
        self, hamiltonian: Hamiltonian, amplitudes: Arrays, right: Arrays
    ) -> tuple[float, Arrays]:
        """The derivatives of the energy and of the residual along the vector `right`."""
        dims, _, h, fermions = hamiltonian
        t, r = self._pack_even(dims, amplitudes, fermions), self.pack(dims, right, fermions)
        sigma = self._evaluate(fermions, h, t, r)
        return float(sigma.get(0, 0.0)), user.in_front(fermions, self.unpack(dims, sigma, fermions))

    def lambda_residual(self, hamiltonian: Hamiltonian, amplitudes: Arrays, left: Arrays) -> Arrays:
        """The derivative of E + left . omega by each amplitude."""
        dims, _, h, fermions = hamiltonian
        t = self._pack_even(dims, amplitudes, fermions)
        packed = self.pack(dims, user.in_front(fermions, left), fermions)
        return self.unpack(dims, self._evaluate(fermions, h, t, packed), fermions)

    def density(
        self, dims: Sequence[int], amplitudes: Arrays, left: Arrays, fermions: Fermions = None
    ) -> Arrays:
        """The derivative of E + left . omega by each element of each block of the Hamiltonian."""
        user.check_fermions(dims, fermions)
        t = self._pack_even(dims, amplitudes, fermions)
        packed = self.pack(dims, user.in_front(fermions, left), fermions)
        every = user.tuples(dims, range(1, self.rank + 1))
        summed = {f: np.zeros([dims[m] for m in f] * 2) for f in every}
        for name, gamma in self._evaluate(fermions, t, packed).items():
            excited, size = _excited_axes(name), len(name.split())
            for fragments in user.tuples(dims, [size]):
                parities = user.column_parities(fermions, fragments)
                for order, axes, sign in self._orderings(fragments, parities):
                    block = np.zeros_like(summed[fragments])
                    view = block.transpose(axes + [size + a for a in axes])
                    part = view[(*(slice(1, None) if e else 0 for e in excited), ...)]
                    part += gamma[_corner(order, part.shape)]
                    summed[fragments] += self.classes[name] * sign * block

        blocks = {fragments: np.zeros_like(block) for fragments, block in summed.items()}
        for fragments, block in blocks.items():
            for active, where in _spectator_choices(fragments):
                block[where] += summed[active] if active else 1.0
            block *= user.product_sign(fermions, fragments)
        return blocks

    def pack(
        self, dims: Sequence[int], vector: Arrays, fermions: Fermions = None
    ) -> dict[int, Array]:
        """One array for each excitation rank, symmetric but for the exchange of two odd states."""
        arrays = {k: np.zeros([len(dims)] * k + [max(dims) - 1] * k) for k in self.orders}
        for fragments, block in vector.items():
            if len(fragments) not in self.orders or list(fragments) != sorted(set(fragments)):
                sizes = f"a size in {self.orders}"
                raise ValueError(f"{fragments} is not an ascending tuple of {sizes}")
            block = np.asarray(block) * user.excitation_sign(fermions, fragments)
            parities = user.state_parities(fermions, fragments)
            for order, axes, sign in self._orderings(fragments, parities):
                where = _corner(order, [dims[m] - 1 for m in order])
                arrays[len(order)][where] = (sign * block).transpose(axes)
        return arrays

    def unpack(
        self, dims: Sequence[int], arrays: Mapping[int, Array], fermions: Fermions = None
    ) -> dict[Fragments, Array]:
        """The sum over permutations, on distinct fragments only."""
        vector = {f: np.zeros([dims[m] - 1 for m in f]) for f in user.tuples(dims, self.orders)}
        for fragments in user.tuples(dims, [rank for rank in arrays if rank]):
            parities = user.state_parities(fermions, fragments)
            for order, axes, sign in self._orderings(fragments, parities):
                part = arrays[len(order)][_corner(order, [dims[m] - 1 for m in order])]
                vector[fragments] += sign * part.transpose(np.argsort(axes))
            vector[fragments] *= user.excitation_sign(fermions, fragments)
        return vector

    def _evaluate(self, fermions: Fermions, *tensors: object) -> dict[Any, Array]:
        odd = user.odd_states(fermions)
        return {left: terms(*tensors, odd) for left, terms in self.equations.items()}

    def _pack_even(self, dims: Sequence[int], vector: Arrays, fermions: Fermions) -> object:
        arrays = self.pack(dims, vector, fermions)
        for fragments, block in vector.items():
            parities = user.state_parities(fermions, fragments)
            user.check_even(block, parities, f"the amplitude on {fragments}")
        return arrays

    def _orderings(
        self, fragments: Fragments, parities: Sequence[Array]
    ) -> Iterator[tuple[list[int], list[int], Any]]:
        """Each order of the fragments, with the transposition that gives it, and its sign."""
        for axes in itertools.permutations(range(len(fragments))):
            passing = [pair for pair in itertools.combinations(axes, 2) if pair[0] > pair[1]]
            count = sum(
                parities[pair[m]] * parities[pair[n]]
                for pair in passing * bool(parities)
                for m, n in self.exchange
            )
            yield [fragments[axis] for axis in axes], list(axes), 1 - 2 * (count % 2)


def _corner(fragments: Sequence[int], shape: Sequence[int]) -> tuple[Any, ...]:
    """The index of the states of some fragments in a dense tensor, without its padding."""
    return (*fragments, *map(slice, shape))


def _excited_axes(name: str) -> list[bool]:
    """Which bras, and then which kets, of a class are excited states."""
    kinds = name.split()
    return [kind in ("e", "fv") for kind in kinds] + [kind in ("fv", "d") for kind in kinds]


def _spectator_choices(fragments: Fragments) -> Iterator[tuple[Fragments, tuple[Any, ...]]]:
    """Each subset of a block's fragments, with the index that holds the rest in the reference."""
    for kept in itertools.product((False, True), repeat=len(fragments)):
        where = tuple(slice(None) if keep else 0 for keep in kept)
        yield tuple(itertools.compress(fragments, kept)), where * 2
