"""A classical pattern of up and down spins, from which references are chosen."""

from collections import deque
from collections.abc import Iterable, Sequence

# Turning single spins settles in a few sweeps, and the pattern need not be the very lowest.
_SWEEPS = 10


def spin_pattern(
    bonds: Iterable[tuple[int, int, float]], fields: Sequence[float], balanced: bool = False
) -> list[int]:
    """Signs s with a low sum of J s[i] s[j] - fields[i] s[i]; the lowest if nothing is frustrated.

    With `balanced`, a pattern that leaves a bond unsatisfied gets as many up as down.
    """
    neighbours: list[list[tuple[int, float]]] = [[] for _ in fields]
    for i, j, coupling in bonds:
        if coupling:
            neighbours[i].append((j, coupling))
            neighbours[j].append((i, coupling))
    signs, total = [0] * len(fields), 0

    def push(i: int) -> float:
        """The field that turns spin i up. Neighbours without a sign yet count as the others."""
        placed = [coupling * signs[j] for j, coupling in neighbours[i] if signs[j]]
        return fields[i] - sum(placed) * len(neighbours[i]) / max(len(placed), 1)

    for start in range(len(fields)):
        waiting = deque([start])
        while waiting:
            if not signs[i := waiting.popleft()]:
                is_up = field > 0 if (field := push(i)) else total <= 0
                signs[i] = 1 if is_up else -1
                total += signs[i]
                waiting.extend(j for j, _ in neighbours[i] if not signs[j])
    for _ in range(_SWEEPS):
        before = list(signs)
        for i, sign in enumerate(signs):
            signs[i] = -sign if sign * push(i) < 0 else sign
        if signs == before:
            break
    if balanced and any(
        c * signs[i] * signs[j] > 0 for i, js in enumerate(neighbours) for j, c in js
    ):
        excess = sum(signs)
        majority = [i for i, sign in enumerate(signs) if sign * excess > 0]
        for i in sorted(majority, key=lambda i: signs[i] * push(i))[: abs(excess) // 2]:
            signs[i] *= -1
    return signs
