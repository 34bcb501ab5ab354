"""Runs the benchmarks, or those named, and exits with 1 if one misses its aim or fails.

    python -m benchmarks --list
    python -m benchmarks speed molecules.h10        a whole file, and one case of another
    python -m benchmarks molecules.h10 order=SDT    with a setting of its own
    python -m benchmarks large --release PATH       each job in turns with an earlier release

Run nothing else meanwhile.
"""

import argparse
import ast
import contextlib
import importlib
import inspect
import pkgutil
import sys
import traceback
from pathlib import Path

from benchmarks.harness import arithmetic, cases, jobs, tables


def cases_of(file):
    module = importlib.import_module(f"benchmarks.{file}")
    return {f"{file}.{function.__name__}": function for function in cases[module.__name__]}


def chosen(names):
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    files, found = [module.name for module in modules if module.name != "__main__"], {}
    for name in names or files:
        file = name.partition(".")[0]
        own = cases_of(file) if file in files else {}
        own = {key: function for key, function in own.items() if name in (key, file)}
        if names and not own:
            raise ValueError(f"there is no benchmark {name}; --list shows them")
        found |= own
    return found


def setting(word):
    name, _, value = word.partition("=")
    with contextlib.suppress(ValueError, SyntaxError):
        value = ast.literal_eval(value)
    return name, value


def run(name, function, settings):
    print(f"\n## {name}", flush=True)
    taken = inspect.signature(function).parameters
    try:
        function(**{key: value for key, value in settings.items() if key in taken})
    except Exception:  # the other cases are still worth their time
        traceback.print_exc()
        tables.missed.append(f"{name} failed")
    tables.beside_release(jobs.compared)
    if jobs.profiles:
        tables.beside_dgemm(jobs.profiles, jobs.yardstick(arithmetic.dgemm_rate)["gigaflops"])
    jobs.compared.clear()
    jobs.profiles.clear()


def main():
    parser = argparse.ArgumentParser(
        "python -m benchmarks", None, __doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="FILE | FILE.CASE | SETTING=VALUE")
    parser.add_argument("--list", action="store_true", help="the cases and their settings")
    parser.add_argument("--release", type=Path, metavar="PATH", help="a checkout or environment")
    parser.add_argument("--turns", type=int, default=1, help="runs of each job; the best counts")
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    parser.add_argument("--unit", type=float, metavar="SECONDS", help="in place of measuring it")
    parser.add_argument("--perf", action="store_true", help="the share and rate of arithmetic")
    parser.add_argument("--patience", type=float, metavar="SECONDS", help="for a release's job")
    given = parser.parse_intermixed_args()
    settings = dict(setting(word) for word in given.words if "=" in word)
    try:
        functions = chosen([word for word in given.words if "=" not in word])
        jobs.configure(
            given.release, given.turns, given.cpu, given.unit, given.perf, given.patience
        )
    except ValueError as error:
        parser.error(str(error))
    taken = {name: inspect.signature(function).parameters for name, function in functions.items()}
    if unknown := set(settings).difference(*taken.values()):
        parser.error(f"none of these cases has the setting {min(unknown)}")
    for name, function in functions.items():
        if given.list:
            summary = (function.__doc__ or "").partition("\n")[0]
            print(f"{name:28}{summary}", *(f"[{key}=]" for key in taken[name]))
        else:
            run(name, function, settings)
    if tables.missed:
        print("\nMissed:", *tables.missed, sep="\n  ")
    return int(bool(tables.missed))


if __name__ == "__main__":
    sys.exit(main())
