"""From products and factored terms as users give them to their stored form."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._base import checks
from xrcc._base.checks import ROUNDING, Floats, Integers
from xrcc._base.memory import require_memory
from xrcc._data import grading
from xrcc._data.signs import sorting_signs
from xrcc._data.terms import Factored, Terms
from xrcc._objects.blocks import is_sparse


class Stacks:
    """The stacks of one Hamiltonian. Equal ones become one object, which lets terms share work."""

    def __init__(self, terms: Terms) -> None:
        self._dims, self._fermions = terms.dims, terms.fermions
        self._known = {(len(stack), stack.tobytes()): stack for stack in terms.stacks}
        self._split: dict[tuple[int, tuple[int, ...]], tuple[Floats, Integers, Integers]] = {}

    def __getstate__(self) -> dict[str, Any]:
        # The keys of `_split` are addresses, which mean nothing in a copy.
        return vars(self) | {"_split": {}}

    def stored(self, stack: Floats, what: str = "a stack") -> Floats:
        """A read-only copy, or the equal stack that is already known."""
        key = len(stack), stack.tobytes()
        if key not in self._known:
            self._known[key] = np.frombuffer(key[1]).reshape(checks.finite(stack, what).shape)
        return self._known[key]

    def product(
        self, coefficient: Any, fragments: tuple[int, ...], matrices: Iterable[Any]
    ) -> Factored:
        """A coefficient times one matrix for each of `fragments`."""
        if not isinstance(coefficient, complex | np.number | np.ndarray) or np.ndim(coefficient):
            coefficient = checks.real(coefficient, "the coefficient")
        stacks = []
        for m, matrix in zip(fragments, matrices, strict=True):
            what, shape = f"the matrix of fragment {m}", (self._dims[m],) * 2
            array = checks.number_array(_dense(matrix), what)
            if array.shape != shape:
                raise ValueError(f"{what} has shape {array.shape}; expected {shape}")
            stacks.append(self._checked(array[None], what))
        core = checks.number_array(np.array(coefficient, ndmin=len(stacks)), "the coefficient")
        if not np.isfinite(core.item()):
            raise ValueError(f"the coefficient must be finite, not {coefficient}")
        return self._term(core, fragments, stacks, "the product")

    def factored(
        self, core: Any, fragments: tuple[int, ...], given: Iterable[Any]
    ) -> list[Factored]:
        """The sum of core[p, q, ...] a[p] b[q] ...; no term if a stack is empty."""
        stacks = []
        for m, stack in zip(fragments, given, strict=True):
            what, states = f"the stack of fragment {m}", self._dims[m]
            listed = (
                [_dense(a) for a in stack] if isinstance(stack, list | tuple) else _dense(stack)
            )
            array = checks.number_array(listed, what)
            if array.shape[1:] != (states, states):
                raise ValueError(
                    f"{what} has shape {array.shape}; expected (operators, {states}, {states})"
                )
            stacks.append(array)
        core = checks.finite(checks.number_array(_dense(core), "the core"), "the core")
        if core.shape != (shape := tuple(map(len, stacks))):
            raise ValueError(
                f"the core has shape {core.shape}; expected {shape}, the lengths of the stacks"
                f" of fragments {fragments}"
            )
        if not core.size:
            return []
        for n, m in enumerate(fragments):
            stacks[n] = self._checked(stacks[n], f"the stack of fragment {m}")
        return [self._term(core, fragments, stacks, "the factored term")]

    def _checked(self, stack: NDArray[Any], what: str) -> NDArray[Any]:
        return checks.finite(stack, what) if stack.dtype.kind == "c" else self.stored(stack, what)

    def _term(
        self, core: NDArray[Any], fragments: tuple[int, ...], stacks: list[Floats], what: str
    ) -> Factored:
        for axis, stack in enumerate(stacks):
            if stack.dtype.kind == "c":
                parts, source, phases = _real_operators(stack)
                stacks[axis] = self.stored(parts)
                core = np.moveaxis(np.moveaxis(core, axis, -1)[..., source] * phases, -1, axis)
        if core.dtype.kind == "c":
            if not _vanishes(core.imag, core, stacks):
                raise TypeError(
                    f"{what} on fragments {fragments} is complex; xrcc works with real operators."
                    " Terms whose sum is real must be added together, as by add_factored"
                )
            core = core.real
        if self._fermions is not None:
            core = self._graded(core, fragments, stacks, what)
        order = sorted(range(len(fragments)), key=fragments.__getitem__)
        core = core.transpose(order).copy()
        core.flags.writeable = False
        return Factored(core, tuple(sorted(fragments)), tuple([stacks[n] for n in order]))

    def _graded(
        self, core: Floats, fragments: tuple[int, ...], stacks: list[Floats], what: str
    ) -> Floats:
        """Splits `stacks` into even and odd operators, and gives the core the signs of sorting."""
        assert self._fermions is not None
        odd = []
        for axis, m in enumerate(fragments):
            counts = self._fermions[m]
            if (key := (id(stacks[axis]), counts)) not in self._split:
                parts, source = grading.split_by_parity(stacks[axis], counts)
                self._split[key] = self.stored(parts), source, grading.parities(parts, counts)
            stacks[axis], source, parities = self._split[key]
            if len(source) > core.shape[axis]:
                core = core.take(source, axis)
            odd.append(parities)
        forbidden = grading.odd_in_all(odd)
        if core[forbidden].any():
            if not _vanishes(core * forbidden, core, stacks):
                raise ValueError(
                    f"{what} on fragments {fragments} changes the parity of the number of"
                    " fermions; a term may create or remove fermions only in pairs"
                )
            core = np.where(forbidden, 0.0, core)
        if list(fragments) == sorted(fragments):
            return core
        return core * sorting_signs(odd, fragments)


def _dense(value: Any) -> Any:
    if not is_sparse(value):
        return value
    size = 16 * np.prod(value.shape, dtype=float)  # the array and its checked copy
    require_memory(size, "a factor, which is stored as a dense array,")
    return value.toarray()


def _real_operators(stack: NDArray[Any]) -> tuple[Floats, list[int], list[complex]]:
    """Real `parts`, such that stack[p] is the sum of phases[n] parts[n] where source[n] is p."""
    found: list[tuple[Floats, int, complex]] = []
    for p, matrix in enumerate(stack):
        largest = matrix.flat[abs(matrix).argmax()]
        for phase in (1, 1j, largest / abs(largest) if largest else 1):
            turned = matrix * np.conj(phase)
            if abs(turned.imag).max() <= ROUNDING * abs(largest):
                found.append((turned.real, p, phase))
                break
        else:
            found += [(matrix.real, p, 1), (matrix.imag, p, 1j)]
    parts, source, phases = zip(*found, strict=True)
    # Adding zero turns -0.0 into 0.0, so that equal matrices have equal bytes.
    return np.array(parts) + 0.0, list(source), list(phases)


def _vanishes(part: Floats, core: NDArray[Any], stacks: Sequence[Floats]) -> bool:
    """Whether a part of a core gives an operator that is only rounding, beside the whole term."""
    if not part.any():
        return True
    whole = abs(core)
    for stack in stacks:
        # With operators = Q R and orthonormal Q, the norm of a sum of them is that of R's columns.
        flat = stack.reshape(len(stack), -1)
        part = np.tensordot(part, np.linalg.qr(flat.T, mode="r"), (0, 1))
        whole = np.moveaxis(whole, 0, -1) * np.linalg.norm(flat, axis=1)
    return bool(abs(part).max() <= ROUNDING * whole.max())
