"""Hamiltonians in HDF5. docs/files.md gives the layout."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Iterator

import h5py
import numpy as np

from xrcc._data.records import MAX_DEPTH, HamiltonianRecord, checked_info
from xrcc._data.terms import Factored, Terms, checked_dims
from xrcc._files import container, terms
from xrcc._files.atomic import FilePath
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
        """One share of the terms."""
        with self.root() as root:
            blocks = terms.read_blocks(root, np.array(self.rest.terms.dims), share)
        return dataclasses.replace(share.of(self.rest.terms), blocks=tuple(blocks))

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
    if record.charges is not None:
        put(group, "charges", np.concatenate(record.charges), np.int64)
    if blocks is not None:
        with blocks.root() as source:
            source.copy("blocks", group)
    else:
        terms.write_blocks(group.create_group("blocks"), record.terms.blocks)
    terms.write_products(group.create_group("products"), record.terms.products)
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
        checked = checked_dims(dims)
        info = checked_info(json.loads(attribute(group, "info", str)))
    except json.JSONDecodeError:
        raise Inconsistent(f"the attribute info of {group.name} is not JSON") from None
    except (ValueError, TypeError) as error:
        raise Inconsistent(error) from None
    charges = None
    if "charges" in group:
        flat = get(group, "charges", np.int64, int(dims.sum()))
        require(flat.min() >= -(2**31), f"a charge must be at least {-(2**31)}")
        charges = tuple(tuple(part.tolist()) for part in np.split(flat, np.cumsum(dims)[:-1]))
    shared = tuple(terms.read_blocks(group, dims, Share()) if blocks else ())
    products = terms.read_products(group, dims)
    stacks: dict[int, np.ndarray] = {}
    found = Terms(
        checked,
        shared,
        tuple(Factored.of_product(product, stacks) for product in products),
    )
    stored, operators = member(group, "operators"), {}
    for number in range(len(stored)):
        subgroup = member(stored, str(number))
        operator = read_hamiltonian(subgroup, depth=depth + 1)
        require(operator.terms.dims == checked, f"{subgroup.name} has other dims")
        operators[attribute(subgroup, "name", str)] = operator
    return HamiltonianRecord(found, threshold, charges, info, operators)


def _identity(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns
