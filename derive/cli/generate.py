"""Writing the folder of a method, and checking folders against what would be written now."""

import argparse
import difflib
import itertools
import os
import re
import shlex
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from derive.cli.terminal import print_diff
from derive.equations import integrate
from derive.locations import generated_directory, is_installed
from derive.method import Method
from derive.pipeline import generate
from derive.review import diff
from derive.review.sources import FILE_NAME, load
from derive.terms import Equations
from derive.text import parse, read

_SHOWN_LINES = 20


class _Job(NamedTuple):
    """One folder, and the options of the command that writes it."""

    folder: Path
    options: str
    method: Method
    edited: Equations | None = None

    def files(self) -> dict[str, str]:
        return generate(self.method, self.edited, self.folder.name if self.edited else "")


def run(arguments: argparse.Namespace) -> int:
    """--order, --from and --check."""
    if arguments.edited is not None:
        jobs = [_edited(arguments.edited, arguments.quantity, arguments.out or Path())]
    else:
        root: Path = arguments.out or generated_directory()
        if arguments.out is None and is_installed() and not arguments.check:
            raise ValueError("this is an installed copy, not a checkout: say where with --out DIR")
        methods = _methods_in(root) if arguments.order is None else _chosen(arguments)
        jobs = [_Job(root / method.name, _options(method), method) for method in methods]
    if arguments.check:
        return max([_check(job, arguments.out) for job in jobs])
    for job in jobs:
        files = job.files()
        job.folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            _write(job.folder / name, text.encode())
        print(f"{job.method.title}: wrote {', '.join(files)} in {job.folder}")
    return 0


def _chosen(arguments: argparse.Namespace) -> list[Method]:
    """A correction needs both the residual and the Lambda equation of its rank."""
    rank = 2 if arguments.rank is None else arguments.rank
    method = Method.from_order(arguments.order, rank, arguments.quantity or "residual")
    both = method.further and not arguments.quantity
    return [method, replace(method, quantity="lambda")] if both else [method]


def _options(method: Method) -> str:
    quantity = "" if method.quantity == "residual" else f" --quantity {method.quantity}"
    return f"--order {shlex.quote(method.order)} --rank {method.rank}{quantity}"


def _edited(source: str, quantity: str | None, root: Path) -> _Job:
    """The folder is named for the file, or for its folder if it is an equations.txt."""
    equations, path = load(source), Path(source.rpartition(":")[2]).absolute()
    given = equations.method.quantity
    if given != "residual" and quantity not in (None, given):
        raise ValueError(f"{source} holds {given} equations; the others follow from a residual")
    name = re.sub(r"\W|^(?=\d)", "_", path.parent.name if path.name == FILE_NAME else path.stem)
    suffix = "" if quantity in (None, given) else f"_{quantity}"
    folder = root / (name + suffix)
    if path in (folder.absolute(), (folder / FILE_NAME).absolute()):
        raise ValueError(f"writing {folder} would replace {source}: say where with --out DIR")
    options = f"--from {shlex.quote(source)}" + f" --quantity {quantity}" * bool(suffix)
    method = equations.method
    if suffix:  # the derivatives of the terms as they stand, whatever amplitudes they lack
        method = Method(method.all_orders, method.rank, quantity or given)
    return _Job(folder, options, method, integrate(equations))


def _write(path: Path, data: bytes) -> None:
    """Whole or not at all; an unchanged file keeps its date, so that nothing is rebuilt."""
    if path.is_file() and path.read_bytes() == data:
        return
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _methods_in(root: Path) -> list[Method]:
    folders = sorted(
        path for path in root.iterdir() if path.match("xr[0-9]*_cc*") and path.is_dir()
    )
    if not folders:
        raise ValueError(f"{root} holds no method to check")
    return [Method.from_name(folder.name) for folder in folders]


def _check(job: _Job, out: Path | None) -> int:
    files, folder = job.files(), job.folder
    reports = [_staleness(folder / name, text) for name, text in files.items()]
    strays = (path for path in sorted(folder.glob("*.pyx")) if path.name not in files)
    reports += [f"{path} is not generated; delete it.\n" for path in strays]
    if not any(reports):
        print(f"{folder} is up to date.")
        return 0
    print_diff("".join(reports))
    options = job.options + (f" --out {out}" if out else "")
    print(f"{folder} is stale. Regenerate it with: python -m derive {options}")
    return 1


def _staleness(path: Path, text: str) -> str:
    """Nothing if the file is as it would be generated, and otherwise how it differs."""
    if not path.is_file():
        return f"{path} is missing.\n"
    if path.read_bytes() == text.encode():
        return ""
    if path.name == FILE_NAME:
        try:
            old, new = diff.Side(str(path), read(path)), diff.Side("derived", parse(text))
        except ValueError as error:
            return f"{error}\n"
        if changes := diff.compare(old.equations, new.equations):
            return diff.as_text(old, new, changes)
    found = path.read_bytes().decode(errors="replace")
    lines = difflib.unified_diff(
        found.splitlines(), text.splitlines(), str(path), "derived", n=0, lineterm=""
    )
    shown = list(itertools.islice(lines, _SHOWN_LINES + 1))
    shown[_SHOWN_LINES:] = ["..."] * (len(shown) > _SHOWN_LINES)
    return "\n".join(shown or [f"{path} differs in its line ends."]) + "\n"
