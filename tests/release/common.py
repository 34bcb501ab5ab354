"""What the uses of all releases share. It runs on each release, so it works with the oldest."""

import contextlib
import inspect
import io
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np

# The key of a number that a later version may lower, but not raise.
AT_MOST = "at most"


def folder(uses):
    return Path(uses.__file__).resolve().parent


def run(uses, name, place):
    """What one use gives in a folder with its release's stored files."""
    shutil.copytree(folder(uses) / "stored", place, dirs_exist_ok=True)
    with contextlib.chdir(place):
        return plain(uses.USES[name]())


def error(value, exact):
    """For an approximation, which may change as long as it is no farther from the exact value."""
    return {AT_MOST: float(np.max(np.abs(np.subtract(value, exact))))}


def kinds(value):
    """The keys and the types of something whose values may change."""
    if isinstance(value, dict):
        return {key: kinds(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [kinds(entry) for entry in value[:1]]
    return type(plain(value)).__name__


def plain(value):
    """As JSON would give it back."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def command(line):
    """The exit status and the standard output of `xrcc ...` or `derive ...`."""
    program, *arguments = shlex.split(line)
    if program == "xrcc":
        from xrcc._cli import main
    else:
        from derive.cli import main
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
    return status or 0, out.getvalue()


def as_json(line):
    """The JSON of a command. Of what depends on the path to convergence, only the type counts."""
    status, out = command(f"{line} --json")
    content = json.loads(out)
    for key in {"seconds", "iterations", "residual_norm"} & set(content):
        content[key] = type(content[key]).__name__
    return content | {"status": status}


def of_result(result):
    fields = ("energy", "order", "converged", "reference_energy")
    amplitudes = {key: result.amplitudes[key] for key in result.amplitudes}
    return {name: getattr(result, name) for name in fields} | {"amplitudes": amplitudes}


def flags(commands):
    """Every flag that the help text of each command lists."""
    return {
        line: dict.fromkeys(
            re.findall(r"(?<![\w-])--?[a-z][\w-]*", command(f"{line} --help")[1]), True
        )
        for line in commands
    }


def parameters(value):
    try:
        return list(inspect.signature(value).parameters.values())
    except (TypeError, ValueError):
        return []


def signatures(uses):
    """For each public name its parameters, as [name, kind, whether it is required]."""
    return {
        name: [
            [p.name, p.kind.name, p.default is p.empty and "VAR" not in p.kind.name]
            for p in parameters(value)
        ]
        for name, value in uses.public_objects().items()
    }
