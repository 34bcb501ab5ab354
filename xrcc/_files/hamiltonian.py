"""Hamiltonians in HDF5. docs/files.md gives the layout."""

import contextlib
import dataclasses
import itertools
import json
import os
from collections.abc import Iterator

import h5py
import numpy as np

from xrcc._base.atomic import FilePath
from xrcc._data.parity import parity_fault
from xrcc._data.records import DEFAULT_THRESHOLD, MAX_DEPTH, HamiltonianRecord, Spin, checked_info
from xrcc._data.terms import Terms, checked_dims
from xrcc._files import container, factored, terms
from xrcc._files.container import Inconsistent, attribute, get, member, put, put_attribute, require
from xrcc._parallel.shares import Share


class HamiltonianFile:
    """A file whose blocks are read on request; `rest` is all else that it holds."""

    def __init__(self, path: FilePath) -> None:
        with container.reading(path, "hamiltonian") as root:
            self.rest = read_hamiltonian(root, blocks=False)
            self.rank = int(terms.read_counts(root)[0].max(initial=self.rest.terms.rank))
        self._path = os.path.abspath(path)
        self._identity = _identity(self._path)

    def read(self, share: Share) -> Terms:
        """The terms, but of the blocks only those that a share of the fragments needs."""
        with self.root() as root:
            dims = np.array(self.rest.terms.dims)
            blocks = terms.read_blocks(root, dims, terms.touched_blocks(root, len(dims), share))
            _require_even(dataclasses.replace(self.rest.terms, blocks=tuple(blocks), factored=()))
        return dataclasses.replace(self.rest.terms, blocks=tuple(blocks))

    @contextlib.contextmanager
    def root(self) -> Iterator[h5py.Group]:
        """The root of the file, if that is still the same one."""
        if _identity(self._path) != self._identity:
            raise ValueError(f"{self._path} has changed since its Hamiltonian was solved")
        with container.reading(self._path, "hamiltonian") as root:
            yield root


def save_hamiltonian(
    record: HamiltonianRecord, path: FilePath, blocks: HamiltonianFile | None = None
) -> None:
    """Write a Hamiltonian file, atomically."""
    container.write(path, "hamiltonian", lambda root: write_hamiltonian(root, record, blocks))


def load_hamiltonian(path: FilePath) -> HamiltonianRecord:
    """Read a Hamiltonian file."""
    with container.reading(path, "hamiltonian") as root:
        return read_hamiltonian(root)


def write_hamiltonian(
    group: h5py.Group, record: HamiltonianRecord, blocks: HamiltonianFile | None = None
) -> None:
    """Fill a group with a Hamiltonian, whose blocks are copied from a file if one is given."""
    put_attribute(group, "threshold", record.threshold)
    put_attribute(group, "info", json.dumps(record.info))
    put(group, "dims", record.terms.dims, np.int64)
    put_attribute(group, "follows_scale", int(record.follows_scale))
    for name, labels in (("charges", record.charges), ("fermions", record.terms.fermions)):
        if labels is not None:
            put(group, name, list(itertools.chain.from_iterable(labels)), np.int64)
    if record.terms.constant:
        put_attribute(group, "constant", record.terms.constant)
    if record.terms.constant or record.terms.fermions is not None:
        container.raise_version(group, 2)
    if record.spin is not None:
        _write_spin(group.create_group("spin"), record.spin)
    if blocks is not None:
        with blocks.root() as source:
            source.copy("blocks", group)
    else:
        terms.write_blocks(group.create_group("blocks"), record.terms.blocks)
    factored.write_factored(group, record.terms.factored)
    operators = group.create_group("operators")
    for number, (name, operator) in enumerate(record.operators.items()):
        subgroup = operators.create_group(str(number))
        put_attribute(subgroup, "name", name)
        write_hamiltonian(subgroup, operator)


def read_hamiltonian(
    group: h5py.Group, *, blocks: bool = True, depth: int = 0
) -> HamiltonianRecord:
    """The Hamiltonian in a group, with or without its blocks."""
    require(depth <= MAX_DEPTH, "its operators contain themselves")
    dims = get(group, "dims", np.int64, None)
    threshold = attribute(group, "threshold", float)
    require(0 <= threshold < np.inf, f"the threshold must not be negative or infinite: {threshold}")
    try:
        checked = checked_dims(dims.tolist())
        info = checked_info(json.loads(attribute(group, "info", str)))
    except json.JSONDecodeError:
        raise Inconsistent(f"the attribute info of {group.name} is not JSON") from None
    except (ValueError, TypeError) as error:
        raise Inconsistent(error) from None
    charges = _labels(group, "charges", checked, -(2**31))
    fermions = _labels(group, "fermions", checked, 0)
    constant = attribute(group, "constant", float) if "constant" in group.attrs else 0.0
    require(np.isfinite(constant), f"the constant of {group.name} is NaN or infinity")
    shared = tuple(terms.read_blocks(group, dims) if blocks else ())
    found = Terms(checked, shared, factored.read_factored(group, dims), constant, fermions)
    _require_even(found)
    stored, operators = member(group, "operators"), {}
    for number in range(len(stored)):
        subgroup = member(stored, str(number))
        operator = read_hamiltonian(subgroup, depth=depth + 1)
        require(operator.terms.dims == checked, f"{subgroup.name} has other dims")
        operators[attribute(subgroup, "name", str)] = operator
    follows_scale = threshold == DEFAULT_THRESHOLD
    if "follows_scale" in group.attrs:
        follows_scale = attribute(group, "follows_scale", int) != 0
    spin = _read_spin(member(group, "spin"), checked) if "spin" in group else None
    return HamiltonianRecord(found, threshold, charges, info, operators, follows_scale, spin)


def _write_spin(group: h5py.Group, spin: Spin) -> None:
    container.raise_version(group, 3)
    distinct = {id(matrices): matrices for matrices in spin}
    numbers = {key: number for number, key in enumerate(distinct)}
    put(group, "stack", [numbers[id(matrices)] for matrices in spin], np.int64)
    put(group, "size", [matrices.shape[1] for matrices in distinct.values()], np.int64)
    container.put_joined(group, "values", [a.ravel() for a in distinct.values()], np.float64)


def _read_spin(group: h5py.Group, dims: tuple[int, ...]) -> Spin:
    numbers, sizes = get(group, "stack", np.int64, len(dims)), get(group, "size", np.int64, None)
    require(
        set(numbers.tolist()) == set(range(len(sizes))) and (sizes[numbers] == dims).all(),
        f"the stacks of {group.name} do not fit the fragments",
    )
    ends = np.cumsum(3 * sizes**2)
    pieces = np.split(get(group, "values", np.float64, int(ends[-1])), ends[:-1])
    stacks = [piece.reshape(3, size, size) for piece, size in zip(pieces, sizes, strict=True)]
    return tuple(stacks[number] for number in numbers)


def _labels(
    group: h5py.Group, name: str, dims: tuple[int, ...], least: int
) -> tuple[tuple[int, ...], ...] | None:
    if name not in group:
        return None
    flat = get(group, name, np.int64, sum(dims))
    require(flat.min() >= least, f"the {name} of {group.name} must be at least {least}")
    values = iter(flat.tolist())
    return tuple(tuple(itertools.islice(values, states)) for states in dims)


def _require_even(found: Terms) -> None:
    fault = parity_fault(found)
    require(fault is None, str(fault))


def _identity(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns
