"""Hamiltonians in HDF5. docs/files.md gives the layout."""

import json
from typing import Any

import h5py
import numpy as np

from xrcc._files import container, terms
from xrcc._files.atomic import FilePath
from xrcc._files.container import Inconsistent, attribute, get, member, put, put_attribute, require
from xrcc._files.stored import StoredHamiltonian
from xrcc._hamiltonian import Hamiltonian, checked_hamiltonian
from xrcc._shares import Share

# Operators may have operators of their own; this stops one that contains itself.
_MAX_DEPTH = 4


def save_hamiltonian(hamiltonian: Hamiltonian, path: FilePath) -> None:
    """Write a Hamiltonian file, atomically."""
    container.write(path, "hamiltonian", lambda root: write_hamiltonian(root, hamiltonian))


def load_hamiltonian(path: FilePath) -> Hamiltonian:
    """Read a Hamiltonian file."""
    with container.reading(path, "hamiltonian") as root:
        return read_hamiltonian(root)


def open_hamiltonian(path: FilePath) -> StoredHamiltonian:
    """Read all of a Hamiltonian file but its blocks."""
    with container.reading(path, "hamiltonian") as root:
        return StoredHamiltonian(path, read_hamiltonian(root, blocks=False))


def write_hamiltonian(group: h5py.Group, hamiltonian: Hamiltonian, depth: int = 0) -> None:
    """Fill a group with a Hamiltonian."""
    if depth > _MAX_DEPTH:
        raise ValueError("cannot save a Hamiltonian that is among its own operators")
    put_attribute(group, "threshold", hamiltonian._threshold)
    put_attribute(group, "info", json.dumps(_checked_info(hamiltonian.info)))
    put(group, "dims", hamiltonian.dims, np.int64)
    if hamiltonian.charges is not None:
        put(group, "charges", np.concatenate(hamiltonian.charges), np.int64)
    if isinstance(hamiltonian, StoredHamiltonian) and not hamiltonian.is_read:
        with hamiltonian.file() as source:
            source.copy("blocks", group)
    else:
        terms.write_blocks(group.create_group("blocks"), hamiltonian._blocks)
    terms.write_products(group.create_group("products"), hamiltonian._products)
    operators = group.create_group("operators")
    for number, (name, operator) in enumerate(hamiltonian.operators.items()):
        if not isinstance(name, str):
            raise TypeError(f"the name of an operator must be a string, not {name!r}")
        if checked_hamiltonian(operator, f"the operator {name!r}").dims != hamiltonian.dims:
            raise ValueError(f"the operator {name!r} is not on the states of the Hamiltonian")
        subgroup = operators.create_group(str(number))
        put_attribute(subgroup, "name", name)
        write_hamiltonian(subgroup, operator, depth + 1)


def read_hamiltonian(group: h5py.Group, *, blocks: bool = True, depth: int = 0) -> Hamiltonian:
    """The Hamiltonian in a group, with or without its blocks."""
    require(depth <= _MAX_DEPTH, "its operators contain themselves")
    dims = get(group, "dims", np.int64, None)
    threshold = attribute(group, "threshold", float)
    try:
        hamiltonian = Hamiltonian(dims, threshold=threshold)
        if "charges" in group:
            flat = get(group, "charges", np.int64, int(dims.sum()))
            charges = [part.tolist() for part in np.split(flat, np.cumsum(dims)[:-1])]
            hamiltonian = Hamiltonian(dims, threshold=threshold, charges=charges)
        hamiltonian.info = _checked_info(json.loads(attribute(group, "info", str)))
    except json.JSONDecodeError:
        raise Inconsistent(f"the attribute info of {group.name} is not JSON") from None
    except (ValueError, TypeError) as error:
        raise Inconsistent(error) from None
    hamiltonian._blocks = terms.read_blocks(group, dims, Share()) if blocks else []
    hamiltonian._products = terms.read_products(group, dims)
    # So that a matrix which is added later joins its equal, as it would have before saving.
    matrices = {id(a): a for product in hamiltonian._products for a in product.matrices}
    hamiltonian._matrices = {matrix.tobytes(): matrix for matrix in matrices.values()}
    operators = member(group, "operators")
    for number in range(len(operators)):
        subgroup = member(operators, str(number))
        operator = read_hamiltonian(subgroup, depth=depth + 1)
        require(operator.dims == hamiltonian.dims, f"{subgroup.name} has other dims")
        hamiltonian.operators[attribute(subgroup, "name", str)] = operator
    return hamiltonian


def _checked_info(info: Any) -> dict[str, str | int | float]:
    if not isinstance(info, dict):
        raise TypeError(f"info must be a dict, not {type(info).__name__}")
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in info.items()}
    for key, value in plain.items():
        if not isinstance(key, str) or not isinstance(value, str | int | float):
            raise TypeError(f"info maps strings to strings and numbers, not {key!r} to {value!r}")
    return plain
