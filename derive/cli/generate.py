"""Writing the folder of a method, and checking folders against what would be written now."""

import argparse
import difflib
import itertools
import os
from pathlib import Path

from derive.cli.terminal import print_diff
from derive.locations import generated_directory, is_installed
from derive.method import Method, parse_order
from derive.pipeline import generate, generate_shared
from derive.review import diff
from derive.review.sources import FILE_NAME
from derive.text import parse, read

_SHOWN_LINES = 20
_SHARED = "shared"


def run(arguments: argparse.Namespace) -> int:
    """--order and --check."""
    root: Path = arguments.out or generated_directory()
    if arguments.order is None:
        return _check(root, _methods_in(root), arguments.out)
    rank = 2 if arguments.rank is None else arguments.rank
    method = Method(parse_order(arguments.order), rank, arguments.quantity or "residual")
    if arguments.check:
        return _check(root, [method], arguments.out)
    if arguments.out is None and is_installed():
        raise ValueError("this is an installed copy, not a checkout: say where with --out DIR")
    files, folder = generate(method), root / method.name
    # The shared modules are no part of a method, so they go only where the project keeps them.
    folders = {folder: files} | ({} if arguments.out else {root / _SHARED: generate_shared()})
    for place, contents in folders.items():
        place.mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            _write(place / name, text.encode())
    print(f"{method.title}: wrote {', '.join(files)} in {folder}")
    return 0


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


def _check(root: Path, methods: list[Method], out: Path | None) -> int:
    status = 0
    folders = [(method, root / method.name) for method in methods]
    for method, folder in folders + [(methods[0], root / _SHARED)] * (out is None):
        files = generate_shared() if folder.name == _SHARED else generate(method)
        reports = [_staleness(folder / name, text) for name, text in files.items()]
        strays = (path for path in sorted(folder.glob("*.pyx")) if path.name not in files)
        reports += [f"{path} is not generated; delete it.\n" for path in strays]
        if not any(reports):
            print(f"{folder} is up to date.")
            continue
        status = 1
        print_diff("".join(reports))
        options = f"--order {method.order} --rank {method.rank}"
        options += "" if method.quantity == "residual" else f" --quantity {method.quantity}"
        options += f" --out {out}" if out else ""
        print(f"{folder} is stale. Regenerate it with: python -m derive {options}")
    return status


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
