"""Equations against brute force, one Hamiltonian class at a time.

Everything is linear in H, so a random H that normal-orders into a single class tests that class's
terms alone. There are enough fragments for all the labels of a term to differ.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from derive.equations import hamiltonian_classes
from derive.method import Method
from derive.notation import OUTPUT_NAMES, Class, class_name, class_of, element
from derive.review.brute_force import Blocks, projections
from derive.terms import Equations, Kind
from derive.text import format_tensor
from derive.twin import load_twin

TOLERANCE = 1e-11
EXCITED_STATES = 2  # the fewest that tell apart the two indices of one fragment
MAX_ELEMENTS = 20_000_000
_STEP = 1e-30  # along the imaginary axis, where a difference quotient loses no digits


class Check(NamedTuple):
    """The largest error of one left side and class, relative to the largest exact value."""

    left: str
    kinds: Class
    error: float

    @property
    def passed(self) -> bool:
        return self.error <= TOLERANCE

    def __str__(self) -> str:
        name = f"class {class_name(self.kinds)}, {format_tensor(element('H', self.kinds))}"
        return f"{self.left}, {name}: relative error {self.error:.1e}"


class _System(NamedTuple):
    dims: list[int]
    blocks: Blocks
    t: Blocks
    left: Blocks
    right: Blocks


def verify(
    equations: Equations,
    *,
    seed: int = 0,
    progress: Callable[[Sequence[Class]], Iterable[Class]] = iter,
) -> list[Check]:
    """Checks every left side and class of the method, those without terms included."""
    method = equations.method
    dims = system_dimensions(method)
    rng = np.random.default_rng(seed)
    tuples = [f for k in method.orders for f in itertools.combinations(range(len(dims)), k)]
    vectors = [
        {f: rng.uniform(-0.7, 0.7, [EXCITED_STATES] * len(f)) for f in tuples} for _ in range(3)
    ]
    checks = []
    for kinds in progress(hamiltonian_classes(method.rank)):
        terms = {term: c for term, c in equations.terms.items() if class_of(term) == kinds}
        twin = load_twin(Equations(method, terms), [kinds])
        system = _System(dims, _random_class(kinds, len(dims), rng), *vectors)
        values = list(_compare(twin, method, system))
        scale = max(1.0, *(np.abs(exact).max() for _, _, exact in values))
        errors: dict[str, float] = defaultdict(float)
        for rank, found, exact in values:
            left = f"{OUTPUT_NAMES[method.quantity]}{rank}"
            errors[left] = max(errors[left], float(np.abs(found - exact).max() / scale))
        checks += [Check(left, kinds, error) for left, error in errors.items()]
    return checks


def system_dimensions(method: Method) -> list[int]:
    """The states of each fragment of the test system, unless it would be too large."""
    order, rank = max(method.orders), method.rank
    size = (order + rank) * EXCITED_STATES
    elements = max(size**order, (size * EXCITED_STATES) ** rank)
    if elements > MAX_ELEMENTS:
        raise ValueError(
            f"{method.title} is too large to verify: it needs dense tensors of {elements:.1e} "
            f"elements, and the limit is {MAX_ELEMENTS:.0e}; diff it against the derived method"
        )
    return [1 + EXCITED_STATES] * (order + rank)


def _random_class(kinds: Class, count: int, rng: np.random.Generator) -> Blocks:
    """Blocks that add up to random strings of these operators, with f_oo = 1 - tau_oo."""
    blocks: Blocks = {}
    tuples = itertools.combinations(range(count), len(kinds))
    for fragments, placed in itertools.product(tuples, sorted(set(itertools.permutations(kinds)))):
        values = rng.normal(size=[EXCITED_STATES] * sum(k.has_bra + k.has_ket for k in kinds))
        choices = [(True, False) if kind is Kind.FO else (True,) for kind in placed]
        for kept in itertools.product(*choices):
            key = tuple(itertools.compress(fragments, kept))
            acting = list(itertools.compress(placed, kept))
            excited = [kind.has_bra for kind in acting] + [kind.has_ket for kind in acting]
            block = blocks.setdefault(key, np.zeros([1 + EXCITED_STATES] * len(excited)))
            where = tuple(slice(1, None) if flag else 0 for flag in excited)
            block[where] += (-1) ** acting.count(Kind.FO) * values
    return blocks


def _compare(
    twin: ModuleType, method: Method, system: _System
) -> Iterator[tuple[int | str, np.ndarray, np.ndarray]]:
    """An excitation rank, a value from the equations, and the same value by brute force."""
    dims, blocks, t, left, right = system

    def slope(direction: Blocks) -> Blocks:
        moved = t | {f: t[f] + 1j * _STEP * step for f, step in direction.items()}
        return {f: value.imag / _STEP for f, value in projections(dims, blocks, moved).items()}

    def dot(first: Blocks, second: Blocks) -> np.ndarray:
        return np.array(sum((first[f] * second[f]).sum() for f in second))

    if method.quantity == "density":
        exact = projections(dims, blocks, t)
        density = twin.density(dims, t, left) | {(): np.array(1.0)}
        yield "", dot(density, blocks), exact[()] + dot(exact, left)
        return
    hamiltonian = twin.prepare(dims, blocks)
    if method.quantity == "lambda":
        found = twin.lambda_residual(hamiltonian, t, left)
        for rank in method.orders:
            direction = {f: step for f, step in right.items() if len(f) == rank}
            exact = slope(direction)
            yield rank, dot(found, direction), exact[()] + dot(exact, left)
        return
    if method.quantity == "eom":
        (energy, found), exact = twin.jacobian_product(hamiltonian, t, right), slope(right)
    else:
        (energy, found), exact = twin.residual(hamiltonian, t), projections(dims, blocks, t)
    for fragments, value in exact.items():
        yield len(fragments), found.get(fragments, energy), value
