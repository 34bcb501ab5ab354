"""`xrcc describe`."""

import argparse
from collections import Counter
from typing import Any

import h5py
import numpy as np

from xrcc._cli import inputs, output, solving
from xrcc._data.records import HamiltonianRecord
from xrcc._files import container
from xrcc._files.hamiltonian import read_hamiltonian
from xrcc._files.result import read_fields
from xrcc._files.terms import read_counts

_COLUMNS = ("rank", "blocks", "tuples", "stored_elements", "products")
_NAMED = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "examples:\n  xrcc describe chain.h5\n  xrcc describe water.mop --json"
    parser.add_argument(
        "file", metavar="FILE", help="a Hamiltonian, result or checkpoint, or a .mop force field"
    )
    inputs.add_force_field_arguments(parser)
    output.add_json_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    if inputs.is_force_field(arguments):
        built = inputs.read_force_field(arguments)._record()
        counts = [(len(b.dims), len(tuples), b.values.size) for tuples, b in built.terms.blocks]
        content = {"kind": "force field"} | _hamiltonian(built, counts)
    else:
        with container.reading(arguments.file, *container.KINDS) as root:
            content = _stored(root)
    if arguments.json:
        output.print_json(content)
    else:
        _print(content)
    return 0


def _stored(root: h5py.Group) -> dict[str, Any]:
    """No block and no amplitude is read, so a file larger than memory can be described."""
    kind = container.kind_of(root)
    content = {"kind": kind} | ({} if kind == "hamiltonian" else read_fields(root))
    if kind == "checkpoint":
        dims = container.get(container.member(root, "amplitudes"), "dims", np.int64, None)
        return content | {"fragments": len(dims), "dims": dims.tolist()}
    group = root if kind == "hamiltonian" else container.member(root, "hamiltonian")
    ranks, tuples, _, values = (counts.tolist() for counts in read_counts(group))
    blocks = list(zip(ranks, tuples, values, strict=True))
    return content | _hamiltonian(read_hamiltonian(group, blocks=False), blocks)


def _hamiltonian(h: HamiltonianRecord, blocks: list[tuple[int, int, int]]) -> dict[str, Any]:
    """`blocks` gives the rank, the number of tuples and the number of values of each."""
    products = Counter(len(product.fragments) for product in h.terms.products)
    terms = []
    for rank in sorted({block[0] for block in blocks} | set(products)):
        counts = [block[1:] for block in blocks if block[0] == rank]
        tuples, values = (sum(count[n] for count in counts) for n in (0, 1))
        row = rank, len(counts), tuples, values, products[rank]
        terms.append(dict(zip(_COLUMNS, row, strict=True)))
    return {
        "fragments": len(h.terms.dims),
        "dims": list(h.terms.dims),
        "rank": terms[-1]["rank"] if terms else 0,
        "terms": terms,
        "operators": list(h.operators),
        "info": h.info,
    }


def _print(content: dict[str, Any]) -> None:
    fields = {"kind": content["kind"]}
    if "energy" in content:
        fields |= solving.summary_fields(content)
    sizes = sorted(Counter(content["dims"]).items())
    fields["fragments"] = ", ".join(f"{count} of {states} states" for states, count in sizes)
    if names := content.get("operators"):
        more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
        fields["operators"] = ", ".join(names[:_NAMED]) + more
    fields |= {f"info: {key}": value for key, value in content.get("info", {}).items()}
    output.print_fields(fields)
    if content.get("terms"):
        print()
        rows = [[str(value) for value in row.values()] for row in content["terms"]]
        output.print_table([name.replace("_", " ") for name in _COLUMNS], rows)
