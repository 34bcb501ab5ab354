"""Products and factored terms in HDF5, as their factors. A stack is stored once."""

import math
from collections.abc import Sequence

import h5py
import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._data.terms import MAX_RANK, MAX_STATES, Factored
from xrcc._files.container import dataset, get, member, put, put_joined, raise_version, require
from xrcc._files.terms import checked_tuples, get_counts


def write_factored(parent: h5py.Group, terms: Sequence[Factored]) -> None:
    """Make the group `products`, and `factored` if a core has more than one element."""
    products = [term for term in terms if term.core.size == 1]
    group = parent.create_group("products")
    put(group, "coefficient", [term.core.item() for term in products], np.float64)
    _write_factors(group, products, "matrix")
    if others := [term for term in terms if term.core.size > 1]:
        raise_version(parent, 2)
        group = parent.create_group("factored")
        put_joined(group, "core_values", [term.core.reshape(-1) for term in others], np.float64)
        stacks = _write_factors(group, others, "stack")
        put(group, "stack_length", [len(stack) for stack in stacks], np.int64)


def read_factored(parent: h5py.Group, dims: Integers) -> tuple[Factored, ...]:
    """The products, and then the other factored terms."""
    matrices: dict[bytes, Floats] = {}
    terms = _read(member(parent, "products"), dims, "matrix", "coefficient", matrices)
    if "factored" in parent:
        terms += _read(member(parent, "factored"), dims, "stack", "core_values", matrices)
    return tuple(terms)


def _write_factors(group: h5py.Group, terms: Sequence[Factored], name: str) -> list[Floats]:
    stacks = {id(stack): stack for term in terms for stack in term.stacks}
    numbers = {key: number for number, key in enumerate(stacks)}
    put(group, "rank", [len(term.fragments) for term in terms], np.int64)
    put(group, "fragments", [m for term in terms for m in term.fragments], np.int64)
    put(group, name, [numbers[id(a)] for term in terms for a in term.stacks], np.int64)
    put(group, f"{name}_size", [stack.shape[1] for stack in stacks.values()], np.int64)
    put_joined(group, f"{name}_values", [a.reshape(-1) for a in stacks.values()], np.float64)
    return list(stacks.values())


def _read(
    group: h5py.Group, dims: Integers, name: str, cores: str, matrices: dict[bytes, Floats]
) -> list[Factored]:
    """Equal matrices become one object, which `matrices` keeps from one group to the next."""
    ranks = get_counts(group, "rank", None, 1, MAX_RANK)
    sizes = get_counts(group, f"{name}_size", None, 1, MAX_STATES)
    lengths = np.ones_like(sizes)
    if name == "stack":
        lengths = get_counts(group, "stack_length", len(sizes), 1, 2**31)
    shapes = [(n, size, size) for n, size in zip(lengths.tolist(), sizes.tolist(), strict=True)]
    stacks = [
        matrices.setdefault(stack.tobytes(), stack) if len(stack) == 1 else stack
        for stack in _arrays(group, f"{name}_values", shapes)
    ]
    numbers = get_counts(group, name, int(ranks.sum()), 0, len(sizes) - 1)
    fragments = get(group, "fragments", np.int64, len(numbers))
    for rank in np.unique(ranks):
        tuples = fragments[np.repeat(ranks == rank, ranks)].reshape(-1, rank)
        checked_tuples(tuples, len(dims), f"a term of {group.name}")
    require(
        (sizes[numbers] == dims[fragments]).all(),
        f"a {name} of {group.name} does not have the size of its fragment",
    )
    labels, axes = fragments.tolist(), lengths[numbers].tolist()
    factors = [stacks[number] for number in numbers.tolist()]
    ends = np.cumsum(ranks).tolist()
    spans = [slice(end - rank, end) for rank, end in zip(ranks.tolist(), ends, strict=True)]
    found = _arrays(group, cores, [tuple(axes[span]) for span in spans])
    return [
        Factored(core, tuple(labels[span]), tuple(factors[span]))
        for core, span in zip(found, spans, strict=True)
    ]


def _arrays(group: h5py.Group, name: str, shapes: Sequence[tuple[int, ...]]) -> list[Floats]:
    """The pieces of a joined array."""
    total = sum(map(math.prod, shapes))
    dataset(group, name, np.float64, total)
    require_memory(8 * total, "reading these factored terms")
    flat, start, arrays = get(group, name, np.float64, total), 0, []
    for shape in shapes:
        end = start + math.prod(shape)
        arrays.append(flat[start:end].reshape(shape))
        start = end
    return arrays
