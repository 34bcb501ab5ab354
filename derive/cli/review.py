"""The review commands: one function each, named as on the command line."""

import argparse
import sys

from derive.cli.terminal import print_diff
from derive.equations import derive_equations, derive_residuals, integrate
from derive.export.latex import document
from derive.method import Method
from derive.notation import parse_class
from derive.review.diff import Side, as_markdown, as_text, compare
from derive.review.explain import explain_method, explain_origin
from derive.review.sources import load, source_file
from derive.review.systems import system_dimensions
from derive.review.verify import TOLERANCE, mistakes, omissions
from derive.review.verify import verify as verify_equations
from derive.terms import Term
from derive.text import parse, write
from derive.text.parser import terms_on_line


def show(arguments: argparse.Namespace) -> int:
    sys.stdout.write(write(load(arguments.source)))
    return 0


def latex(arguments: argparse.Namespace) -> int:
    sys.stdout.write(document(load(arguments.source)))
    return 0


def diff(arguments: argparse.Namespace) -> int:
    old, new = (Side(source, load(source)) for source in (arguments.old, arguments.new))
    changes = compare(old.equations, new.equations)
    if arguments.markdown:
        sys.stdout.write(as_markdown(old, new, changes))
    else:
        print_diff(as_text(old, new, changes))
    return int(bool(changes))


def verify(arguments: argparse.Namespace) -> int:
    side = Side(arguments.source, load(arguments.source))
    if arguments.seed < 0:
        raise ValueError("--seed cannot be negative")
    dims = system_dimensions(side.equations.method)
    checks = verify_equations(side.equations, seed=arguments.seed)
    wrong, absent = mistakes(checks), omissions(checks)
    system = f"{len(dims)} fragments of {dims[0]} states"
    print(f"{side} against brute force, on {system}, without and with fermions")
    for line in [*(f"WRONG {line}" for line in wrong), *(f"ABSENT {line}" for line in absent)]:
        print(line)
    judged = [check for check in checks if check.given or not absent]
    which = f"{len(judged)} checks" + " of the terms given" * bool(absent)
    if wrong:
        print(f"{len(wrong)} of {which} fail the tolerance of {TOLERANCE:.0e}.")
    elif judged:
        largest = max(check.error for check in judged)
        print(f"All {which} agree; the largest relative error is {largest:.1e}.")
    return int(bool(wrong or absent))


def explain(arguments: argparse.Namespace) -> int:
    file = source_file(arguments.source)
    edited = parse(*file) if file else None
    method = edited.method if edited else Method.from_name(arguments.source)
    if arguments.term is not None:
        typed = parse(arguments.term, "--term")
        if typed.method.quantity != method.quantity or not (terms := list(typed.terms)):
            raise ValueError(f"--term holds no term of {method.title}")
    elif (line := arguments.line) is not None:
        if not (terms := terms_on_line(file[0], line) if file else _derived_on_line(method, line)):
            raise ValueError(f"line {line} of {arguments.source} is not a term")
    else:
        kinds = None if arguments.kinds is None else parse_class(arguments.kinds)
        print(explain_method(derive_equations(method), kinds), end="")
        return 0
    residuals = integrate(edited) if edited else derive_residuals(method)
    print("\n".join(explain_origin(method, residuals, term) for term in terms), end="")
    return 0


def _derived_on_line(method: Method, line: int) -> list[Term]:
    """The writer prints the terms in their order, and nothing else that starts with a sign."""
    lines = enumerate(write(equations := derive_equations(method)).splitlines(), 1)
    numbers = [number for number, text in lines if text.lstrip().startswith(("+", "-"))]
    return [term for number, term in zip(numbers, equations.terms, strict=True) if number == line]
