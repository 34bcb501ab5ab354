"""Results and checkpoints in HDF5. A result holds its Hamiltonian, a checkpoint only a sketch."""

import math
import os
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from xrcc._base.atomic import FilePath
from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes, Table
from xrcc._data.orders import check_correction, split_order
from xrcc._data.records import CAUSES, VERDICTS, HamiltonianRecord, Iterate
from xrcc._data.space import Space
from xrcc._data.terms import MAX_RANK
from xrcc._files import container
from xrcc._files.amplitudes import read_amplitudes, read_pieces, write_amplitudes
from xrcc._files.container import Inconsistent, attribute, get, member, put, put_attribute, require
from xrcc._files.hamiltonian import HamiltonianFile, read_hamiltonian, write_hamiltonian
from xrcc.kernels._generator import parse_order

_FIELDS = {
    "order": str,
    "energy": float,
    "reference_energy": float,
    "iterations": int,
    "residual_norm": float,
    "converged": int,
}
# Absent where they have these values.
_OPTIONAL = {
    "verdict": "unchecked",
    "finding": "",
    "screening": 0.0,
    "screening_correction": 0.0,
    "screening_factor": 1.0,
    "order_correction": 0.0,
}


def save_result(
    result: Iterate,
    hamiltonian: HamiltonianRecord,
    path: FilePath,
    blocks: HamiltonianFile | None = None,
) -> None:
    """Write a result file, atomically."""

    def fill(root: h5py.Group) -> None:
        _write_state(root, result)
        write_hamiltonian(root.create_group("hamiltonian"), hamiltonian, blocks)

    container.write(path, "result", fill)


def load_result(path: FilePath) -> tuple[Iterate, HamiltonianRecord]:
    """Read a result file."""
    with container.reading(path, "result") as root:
        state = _read_state(root)
        hamiltonian = read_hamiltonian(member(root, "hamiltonian"))
        require(
            hamiltonian.terms.dims == state.amplitudes._space.dims,
            "its amplitudes have other dims than H",
        )
    return state, hamiltonian


def save_checkpoint(result: Iterate, sketch: Floats, path: FilePath) -> None:
    """Write a checkpoint file, atomically."""

    def fill(root: h5py.Group) -> None:
        _write_state(root, result)
        put(root, "sketch", sketch, np.float64)

    container.write(path, "checkpoint", fill)


def load_checkpoint(path: FilePath, *, streamed: bool = False) -> tuple[Iterate, Floats]:
    """The state and the sketch of a checkpoint. `streamed` amplitudes stay in the file."""
    with container.reading(path, "checkpoint") as root:
        state = _read_state(root, path if streamed else None)
        return state, get(root, "sketch", np.float64, MAX_RANK, 2)


def load_guess(path: FilePath, *, streamed: bool = False) -> Iterate:
    """A result without its Hamiltonian, or a checkpoint."""
    with container.reading(path, "result", "checkpoint") as root:
        return _read_state(root, path if streamed else None)


class _Streamed(Amplitudes):
    """Amplitudes that are never whole in memory: they give only their tuples and their tables."""

    def __init__(self, space: Space, path: FilePath) -> None:
        self._space, self._path = space, os.fspath(path)

    def _tables(self) -> Iterator[Table]:  # type: ignore[override]
        with container.reading(self._path, "result", "checkpoint") as root:
            space, pieces = read_pieces(root, self._space.orders)
            require(space.dims == self._space.dims, "it was replaced while it was being read")
            yield from pieces


def read_fields(root: h5py.Group) -> dict[str, Any]:
    """The scalar fields of a Result."""
    fields = {name: attribute(root, name, kind) for name, kind in _FIELDS.items()}
    require(
        all(math.isfinite(fields[n]) for n in _FIELDS if n != "order"), "it has NaN or infinity"
    )
    require(fields["iterations"] > 0, "its count of iterations is not positive")
    require(fields["converged"] in (0, 1), "converged is neither 0 nor 1")
    for name, default in _OPTIONAL.items():
        fields[name] = attribute(root, name, type(default)) if name in root.attrs else default
    require(
        math.isfinite(
            fields["screening"] + fields["screening_correction"] + fields["order_correction"]
        ),
        "it has NaN or infinity",
    )
    require(fields["screening"] >= 0, "its screening is negative")
    require(0 < fields["screening_factor"] < math.inf, "its screening factor is not positive")
    require(fields["verdict"] in VERDICTS, f"there is no verdict {fields['verdict']!r}")
    errors = {x: attribute(root, f"{x}_error", float) for x in CAUSES if f"{x}_error" in root.attrs}
    require(all(0 <= x < math.inf for x in errors.values()), "an error is negative or not finite")
    fields["equations"] = None
    if "equations" in root:
        fields["equations"] = (
            get(root, "equations", np.uint8, None).tobytes().decode(errors="replace")
        )
    return fields | {"converged": bool(fields["converged"]), "errors": errors}


def _read_state(root: h5py.Group, streamed_from: FilePath | None = None) -> Iterate:
    fields = read_fields(root)
    try:
        iterated, brackets = split_order(fields["order"])
        orders = parse_order(iterated)
        if brackets is not None:
            check_correction(fields["order"], orders)
    except ValueError as error:
        raise Inconsistent(error) from None
    if streamed_from is None:
        return Iterate(**fields, amplitudes=read_amplitudes(root, orders))
    return Iterate(**fields, amplitudes=_Streamed(read_pieces(root, orders)[0], streamed_from))


def _write_state(root: h5py.Group, result: Iterate) -> None:
    if not math.isfinite(result.energy + result.residual_norm):
        raise ValueError("a state that has diverged cannot be saved")
    for name, kind in _FIELDS.items():
        put_attribute(root, name, kind(getattr(result, name)))
    for name, default in _OPTIONAL.items():
        if (value := getattr(result, name)) != default:
            put_attribute(root, name, value)
    for cause, error in result.errors.items():
        put_attribute(root, f"{cause}_error", float(error))
    if result.equations is not None:
        put(root, "equations", np.frombuffer(result.equations.encode(), np.uint8), np.uint8)
    if result.errors or result.equations or split_order(result.order)[1] is not None:
        container.raise_version(root, 3)
    write_amplitudes(root, result.amplitudes)
