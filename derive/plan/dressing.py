"""The factors of H after the transform by the singles, and their action on amplitudes.

exp(-T1) g exp(T1) is again an operator on the same fragment, so with H in factors the singles are
applied to each operator once, and leave the equations. The result is written as
    c + e[u] |u><o| + f[u x] |u><x| + d[x] |o><x|,
where the constant c passes to the cores of lower rank, as in normal ordering.
"""

from fractions import Fraction

from derive.algebra import raw_sign, rules
from derive.plan.model import ONE, Access, Axis, Role, Step, Tensor, delta, twin_groups, vector
from derive.terms import Index, Kind, Operator


class Dressing:
    """Collects the `steps` that make the dressed operators, cores and amplitudes.

    If it `is_bare`, the operators stay as they are, with f_oo as a class of its own.
    """

    def __init__(self, rank: int, has_singles: bool = False, is_bare: bool = False) -> None:
        self.steps: list[Step] = []
        self._rank, self._has_singles, self._is_bare = rank, has_singles, is_bare
        self._made: set[Tensor] = set()
        self._dress_operators()
        self._dress_cores()

    def operator(self, operator: Operator) -> Access:
        """One class of the dressed operators; the class fo stands for their constant."""
        kind, label = operator
        name = "c" if kind is Kind.FO else f"g_{kind.name.lower()}"
        return _on_stack(Tensor(name, Role.GLOBAL, twins=(0,)), label, kind.has_bra, kind.has_ket)

    def core(self, rank: int) -> Access:
        """The cores of the dressed operators, with the constants of higher ranks taken in."""
        return (
            _core("core", Role.CORE, rank) if rank == self._rank else _core("G", Role.GLOBAL, rank)
        )

    def amplitude(self, legs: tuple[Index, ...], operators: tuple[Operator, ...]) -> Access:
        """An amplitude with operators applied to some of its legs. Every term shares it."""
        # De-excitations first, since they make the tensor smaller.
        ordered = sorted(operators, key=lambda operator: operator.kind.has_bra)
        access = self._dressed(legs, ordered)
        if ordered and access.tensor not in self._made:
            self._made.add(access.tensor)
            *earlier, last = ordered
            source = self.amplitude(legs, tuple(earlier))
            groups = tuple(g for g in (*twin_groups(source), access.closed) if len(g) > 1)
            # Each operator of the last one's class is the last in turn.
            share = Fraction(1, sum(operator.kind is last.kind for operator in ordered))
            self.steps.append(Step(access, share, self.operator(last), source, ascending=groups))
        return access

    def _dressed(self, legs: tuple[Index, ...], operators: list[Operator]) -> Access:
        if not operators:
            return vector("t", legs)
        kinds, labels = zip(*operators, strict=True)
        rest = vector("t", (leg for leg in legs if leg.fragment not in labels))
        name = f"t{len(legs)}_" + "_".join(kind.name.lower() for kind in kinds)
        axes = [Axis(m, x) for kind, m in operators for x in ("pu" if kind.has_bra else "p")]
        tensor = Tensor(name, Role.GLOBAL, twins=tuple(map(kinds.index, kinds)))
        return Access(tensor, labels, rest.closed, (*axes, *rest.axes))

    def _dress_operators(self) -> None:
        """c and e are the one-fragment rules at T = T1; d and f are their derivatives by t1[x]."""
        parts: list[tuple[Kind, Fraction, Access, tuple[bool | None, ...]]] = []
        for kind in Kind:
            raw = _on_stack(
                Tensor(f"o_{kind.name.lower()}", Role.STACK, (kind,), twins=(0,)),
                0,
                kind.has_bra,
                kind.has_ket,
            )
            if kind is Kind.FO:  # tau_oo = 1 - f_oo leaves its element as a constant
                parts.append((Kind.FO, Fraction(1), raw, ()))
            for rule in rules(kind):
                weight, lines = rule.coefficient * raw_sign(kind), rule.lines
                parts.append((Kind.E if rule.excites else Kind.FO, weight, raw, lines))
                for n, is_ket in enumerate(lines):
                    if self._is_bare and not is_ket:  # this would write f_oo as a sum of f_uu
                        continue
                    others = lines[:n] + lines[n + 1 :]
                    part = (Kind.FV if rule.excites else Kind.D, weight, raw)
                    parts.append((*part, others if is_ket else (*others, None)))
        for kind, weight, raw, ends in parts:
            self._add_part(self.operator(Operator(kind, 0)), weight, raw, ends)

    def _add_part(
        self, target: Access, weight: Fraction, left: Access, lines: tuple[bool | None, ...]
    ) -> None:
        """target += weight * left * a t1 on each line, or a delta where the line is None."""
        if not self._has_singles and any(line is not None for line in lines):
            return
        factors = [
            delta(0) if line is None else vector("t", (Index(0, line),))
            for line in sorted(lines, key=lambda line: not line)
        ]
        *inner, last = factors or [ONE]
        for factor in inner:
            axes = set(left.axes) ^ set(factor.axes)
            tensor = Tensor(f"{left.tensor.name}_t1", Role.GLOBAL, twins=(0,))
            partial = Access(tensor, (0,), (), tuple(sorted(axes)))
            if tensor not in self._made:
                self._made.add(tensor)
                self.steps.append(Step(partial, Fraction(1), left, factor))
            left = partial
        self.steps.append(Step(target, weight, left, last))

    def _dress_cores(self) -> None:
        """G_j is the sum over k of core_k c^(k - j) / (k - j)!, and G_0 is part of the energy."""
        for k in range(self._rank, 0, -1):
            source = _core("core", Role.CORE, k)
            for j in range(k, 0, -1):
                if j < self._rank:
                    self.steps.append(
                        Step(self.core(j), Fraction(1), source, ONE, ascending=_all(j))
                    )
                target = _core(f"core{k}_c", Role.GLOBAL, j - 1) if j > 1 else vector("w", ())
                constant = self.operator(Operator(Kind.FO, j - 1))
                share = Fraction(1, k - j + 1)
                self.steps.append(Step(target, share, source, constant, ascending=_all(j - 1)))
                source = target


def _on_stack(tensor: Tensor, label: int, has_bra: bool, has_ket: bool) -> Access:
    letters = "p" + "u" * has_bra + "x" * has_ket
    return Access(tensor, (label,), (), tuple(Axis(label, letter) for letter in letters))


def _core(name: str, role: Role, rank: int) -> Access:
    labels = tuple(range(rank))
    tensor = Tensor(f"{name}{rank}", role, twins=(0,) * rank)
    return Access(tensor, labels, (), tuple(Axis(label, "p") for label in labels))


def _all(count: int) -> tuple[tuple[int, ...], ...]:
    return (tuple(range(count)),) if count > 1 else ()
