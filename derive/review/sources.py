"""Equations by the name that a user gives: a file, a method, or a file at a git revision."""

import os
import subprocess

from derive.equations import derive_equations
from derive.method import Method
from derive.terms import Equations
from derive.text import parse
from derive.text.tokens import MAX_BYTES, decode

FILE_NAME = "equations.txt"


def load(source: str) -> Equations:
    """The equations of a method, or those in a file."""
    file = source_file(source)
    return parse(*file) if file else derive_equations(Method.from_name(source))


def source_file(source: str) -> tuple[str, str] | None:
    """The text and the name of a file, or None for the name of a method.

    A path that exists comes first; a method's folder stands for its equations.txt.
    """
    if os.path.exists(source):
        name = os.path.join(source, FILE_NAME) if os.path.isdir(source) else source
        with open(name, "rb") as file:
            return decode(file.read(MAX_BYTES + 1), name), name
    if _looks_like_method(source):
        return None
    revision, _, path = source.partition(":")
    if revision and path and not revision.startswith("-"):
        return decode(_from_git(revision, path), source), source
    raise ValueError(f"{source!r} is no file, no method such as xr2_ccsd, and no REVISION:PATH")


def _looks_like_method(name: str) -> bool:
    return name.lower().startswith("xr") and not set(name) & set("./:")


def _from_git(revision: str, path: str) -> bytes:
    """The path counts from the top of the repository, as in git, or else from this folder."""
    if _looks_like_method(path):
        path = f"generated/{Method.from_name(path).name}/{FILE_NAME}"
    complaints = []
    for name in (f"{revision}:{path}", f"{revision}:./{path}"):
        size = _cat_file("-s", name)
        if size.returncode == 0 and int(size.stdout) > MAX_BYTES:
            raise ValueError(f"{name} is larger than the limit of {MAX_BYTES >> 20} MB")
        blob = _cat_file("blob", name) if size.returncode == 0 else size
        if blob.returncode == 0:
            return blob.stdout
        complaints.append(blob.stderr.decode(errors="replace").strip().removeprefix("fatal: "))
    raise ValueError(f"git cannot show {revision}:{path}: {complaints[0]}")


def _cat_file(option: str, name: str) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(["git", "cat-file", option, name], capture_output=True, check=False)
    except FileNotFoundError:
        raise ValueError(f"{name} names a git revision, but git is not installed") from None
