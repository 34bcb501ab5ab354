"""`xrcc describe`."""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import h5py
import numpy as np

from xrcc._cli import force_field_options, inputs, output, solving
from xrcc._data.records import HamiltonianRecord
from xrcc._data.sketch import is_hermitian
from xrcc._data.terms import Terms
from xrcc._data.tuples import Tuples
from xrcc._files import container
from xrcc._files.hamiltonian import read_hamiltonian
from xrcc._files.result import read_fields
from xrcc._files.terms import read_blocks, read_counts
from xrcc._methods.ground.options import checked_order
from xrcc._objects.errors import evident_errors
from xrcc._objects.hamiltonian import Hamiltonian

_COLUMNS = ("rank", "blocks", "tuples", "stored_elements", "products")
_FACTORED_COLUMNS = ("rank", "factored_terms", "core_elements")
_NAMED = 8  # operators, which fill a line
# Blocks are read in parts of about this many values, so that a file may be larger than memory.
_PART = 2**24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "examples:\n  xrcc describe chain.h5\n  xrcc describe water.mop --json"
    parser.add_argument(
        "file", metavar="FILE", help="a Hamiltonian, result or checkpoint, or a .mop force field"
    )
    force_field_options.add_force_field_arguments(parser)
    output.add_json_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    if inputs.is_force_field(arguments):
        built = inputs.read_force_field(arguments)._record()
        counts = [(len(b.dims), len(tuples), b.values.size) for tuples, b in built.terms.blocks]
        content = {"kind": "force field"} | _hamiltonian(built, counts, [built.terms])
    else:
        with container.reading(arguments.file, *container.KINDS) as root:
            content = _stored(root)
    if arguments.json:
        output.print_json(content)
    else:
        _print(content)
    return 0


def _stored(root: h5py.Group) -> dict[str, Any]:
    """No amplitude is read, and the blocks only part by part."""
    kind = container.kind_of(root)
    content = {"kind": kind} | ({} if kind == "hamiltonian" else read_fields(root))
    if kind != "hamiltonian" and "tuples" in (stored := container.member(root, "amplitudes")):
        lists = container.member(stored, "tuples")
        content["tuples"] = sum(len(container.dataset(lists, k, int, None, None)) for k in lists)
    if kind == "checkpoint":
        dims = container.get(container.member(root, "amplitudes"), "dims", np.int64, None)
        return content | {"fragments": len(dims), "dims": dims.tolist()}
    group = root if kind == "hamiltonian" else container.member(root, "hamiltonian")
    ranks, tuples, _, values = (counts.tolist() for counts in read_counts(group))
    blocks = list(zip(ranks, tuples, values, strict=True))
    record = read_hamiltonian(group, blocks=False)
    if kind == "result":
        every = Tuples(len(record.terms.dims), checked_order(content["order"])[0].orders)
        errors = evident_errors(Hamiltonian._from_record(record), every)
        count = sum(map(every.count, every.orders))
        unknown = {
            "screening": content.get("tuples", count) < count,
            "order": content.get("equations"),
        }
        content["errors"] = errors | {x: None for x in unknown if unknown[x]} | content["errors"]
    return content | _hamiltonian(record, blocks, _parts(group, record.terms, values))


def _parts(group: h5py.Group, rest: Terms, values: list[int]) -> Iterator[Terms]:
    yield rest
    part_of = np.cumsum(values, dtype=np.int64) // _PART
    for part in np.unique(part_of):
        blocks = read_blocks(group, np.array(rest.dims), part_of == part)
        yield Terms(rest.dims, tuple(blocks), fermions=rest.fermions)


def _hamiltonian(
    h: HamiltonianRecord, blocks: list[tuple[int, int, int]], parts: Iterable[Terms]
) -> dict[str, Any]:
    """`blocks` gives the rank, the number of tuples and the number of values of each."""
    products = Counter(len(term.fragments) for term in h.terms.factored if term.core.size == 1)
    cores = [term.core for term in h.terms.factored if term.core.size > 1]
    factored = []
    for rank in sorted({core.ndim for core in cores}):
        sizes = [core.size for core in cores if core.ndim == rank]
        factored.append(dict(zip(_FACTORED_COLUMNS, (rank, len(sizes), sum(sizes)), strict=True)))
    terms = []
    for rank in sorted({block[0] for block in blocks} | set(products)):
        counts = [block[1:] for block in blocks if block[0] == rank]
        tuples, values = (sum(count[n] for count in counts) for n in (0, 1))
        row = rank, len(counts), tuples, values, products[rank]
        terms.append(dict(zip(_COLUMNS, row, strict=True)))
    return {
        "fragments": len(h.terms.dims),
        "dims": list(h.terms.dims),
        "rank": max((row["rank"] for row in terms + factored), default=0),
        "terms": terms,
        "factored": factored,
        "constant": h.terms.constant,
        "fermions": h.terms.fermions and sum(counts[0] for counts in h.terms.fermions),
        "hermitian": is_hermitian(parts),
        "operators": list(h.operators),
        "info": {key: note for key, note in h.info.items() if not key.startswith("_")},
    }


def _print(content: dict[str, Any]) -> None:
    fields = {"kind": content["kind"]}
    if "energy" in content:
        fields |= solving.summary_fields(content, content.get("info"))
    sizes = sorted(Counter(content["dims"]).items())
    fields["fragments"] = ", ".join(f"{count} of {states} states" for states, count in sizes)
    if "hermitian" in content:
        fields["Hermitian"] = "yes" if content["hermitian"] else "no"
    if content.get("fermions") is not None:
        fields["fermions"] = f"{content['fermions']} in the reference"
    if content.get("constant"):
        fields["constant"] = content["constant"]
    if names := content.get("operators"):
        more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
        fields["operators"] = ", ".join(names[:_NAMED]) + more
    fields |= {f"info: {key}": value for key, value in content.get("info", {}).items()}
    output.print_fields(fields)
    for table in filter(None, map(content.get, ("terms", "factored"))):
        print()
        rows = [[str(value) for value in row.values()] for row in table]
        output.print_table([name.replace("_", " ") for name in table[0]], rows)
