"""The matrix of a small Hamiltonian on the whole product space, by brute force."""

import brute_force
import fermions
import numpy as np


def counts_of(h):
    return h.fermions or [(0,) * states for states in h.dims]


def as_blocks(h):
    """The stored terms as the plain dict that brute force reads, without the constant."""
    blocks = {}
    for tuples, block in h._terms.blocks:
        for f in map(tuple, tuples.tolist()):
            blocks[f] = blocks.get(f, 0) + block.dense()
    for core, f, stacks in h._terms.factored:
        for index in np.argwhere(core):
            factors = {m: stack[p] for m, stack, p in zip(f, stacks, index, strict=True)}
            block = fermions.product_block(counts_of(h), factors)[f]
            blocks[f] = blocks.get(f, 0) + core[tuple(index)] * block
    return blocks


def matrix_of_blocks(counts, blocks):
    dims = tuple(map(len, counts))
    size = int(np.prod(dims))
    unit, total = np.eye(size).reshape(*dims, size), np.zeros((size, size))
    for f, block in blocks.items():
        signs = fermions.signs(counts, f)[..., None]
        total += (signs * brute_force.apply_hamiltonian({f: block}, signs * unit)).reshape(size, -1)
    return total


def as_matrix(h):
    matrix = matrix_of_blocks(counts_of(h), as_blocks(h))
    return matrix + h._terms.constant * np.eye(len(matrix))
