"""Equations against brute force, one Hamiltonian class at a time, without and with fermions.

Everything is linear in H, so a random H that normal-orders into a single class tests that class's
terms alone. There are enough fragments for all the labels of a term to differ.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from derive.equations import hamiltonian_classes
from derive.method import Method
from derive.notation import OUTPUT_NAMES, Class, class_name, class_of, element
from derive.progress import tracked
from derive.review.brute_force import Blocks, projections
from derive.review.systems import System, random_class, random_vectors, with_fermions
from derive.terms import Equations
from derive.text import format_tensor
from derive.twin import load_twin

TOLERANCE = 1e-11  # relative: far above rounding, and far below any wrong coefficient
_STEP = 1e-30  # along the imaginary axis, where a difference quotient loses no digits


class Check(NamedTuple):
    """The largest error of one left side and class, relative to the largest exact value.

    `given` tells whether the equations have a term there, and `signs` whether fermions were
    tried too, as they are once the class is right without them.
    """

    left: str
    kinds: Class
    error: float
    given: bool
    signs: bool

    @property
    def passed(self) -> bool:
        return self.error <= TOLERANCE

    def __str__(self) -> str:
        name = f"class {class_name(self.kinds)}, {format_tensor(element('H', self.kinds))}"
        cause = " with fermions" if self.signs and self.given and not self.passed else ""
        return f"{self.left}, {name}: relative error {self.error:.1e}{cause}"


def verify(equations: Equations, *, seed: int = 0) -> list[Check]:
    """Checks every left side and class of the method, those without terms included."""
    method, rng = equations.method, np.random.default_rng(seed)
    vectors = random_vectors(method, rng)
    checks = []
    for kinds in tracked(hamiltonian_classes(method.rank), f"checking {method.title}"):
        terms = {term: c for term, c in equations.terms.items() if class_of(term) == kinds}
        given = {_left(method, len(term.output)) for term in terms}
        twin = load_twin(Equations(method, terms), [kinds])
        system = vectors._replace(blocks=random_class(kinds, len(vectors.dims), rng))
        errors = _errors(twin, method, system)
        if signs := all(errors[left] <= TOLERANCE for left in given):
            signed = _errors(twin, method, with_fermions(system))
            errors |= {left: max(errors[left], signed[left]) for left in given}
        checks += [Check(left, kinds, e, left in given, signs) for left, e in errors.items()]
    return checks


def mistakes(checks: Sequence[Check]) -> list[str]:
    """A line for each left side and class whose terms are there, and wrong."""
    return [str(check) for check in checks if check.given and not check.passed]


def omissions(checks: Sequence[Check]) -> list[str]:
    """A line for each left side that lacks whole classes, so that these bury no mistake."""
    lacking = defaultdict(list)
    for check in checks:
        if not check.given and not check.passed:
            lacking[check.left].append(class_name(check.kinds))
    present = {check.left for check in checks if check.given}
    return [
        f"{left}, class{'es' * (len(names) > 1)} {', '.join(names)}: no term is given"
        if left in present
        else f"{left}: no term is given"
        for left, names in sorted(lacking.items())
    ]


def _left(method: Method, rank: int) -> str:
    return OUTPUT_NAMES[method.quantity] + ("" if method.quantity == "density" else str(rank))


def _errors(twin: ModuleType, method: Method, system: System) -> dict[str, float]:
    values = list(_compare(twin, method, system))
    scale = max(1.0, *(np.abs(exact).max() for _, _, exact in values))
    errors: dict[str, float] = defaultdict(float)
    for rank, found, exact in values:
        left = _left(method, rank)
        errors[left] = max(errors[left], float(np.abs(found - exact).max() / scale))
    return errors


def _compare(
    twin: ModuleType, method: Method, system: System
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """An excitation rank, a value from the equations, and the same value by brute force."""
    dims, fermions, blocks, t, left, right = system

    def slope(direction: Blocks) -> Blocks:
        moved = t | {f: t[f] + 1j * _STEP * step for f, step in direction.items()}
        values = projections(dims, blocks, moved, fermions)
        return {f: value.imag / _STEP for f, value in values.items()}

    def dot(first: Blocks, second: Blocks) -> np.ndarray:
        return np.array(sum((first[f] * second[f]).sum() for f in second))

    if method.quantity == "density":
        exact = projections(dims, blocks, t, fermions)
        density = twin.density(dims, t, left, fermions) | {(): np.array(1.0)}
        yield 0, dot(density, blocks), exact[()] + dot(exact, left)
        return
    hamiltonian = twin.prepare(dims, blocks, fermions)
    if method.quantity == "lambda":
        found = twin.lambda_residual(hamiltonian, t, left)
        for rank in method.all_orders:
            direction = {f: step for f, step in right.items() if len(f) == rank}
            exact = slope(direction)
            yield rank, dot(found, direction), exact[()] + dot(exact, left)
        return
    if method.quantity == "eom":
        (energy, found), exact = twin.jacobian_product(hamiltonian, t, right), slope(right)
    else:
        (energy, found), exact = (
            twin.residual(hamiltonian, t),
            projections(dims, blocks, t, fermions),
        )
    for fragments, value in exact.items():
        yield len(fragments), found.get(fragments, energy), value
