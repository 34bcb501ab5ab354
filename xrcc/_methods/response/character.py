"""What a root is, in a chemist's words."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xrcc._methods.response.root import Excitation, Root
from xrcc._methods.response.spin import Spin
from xrcc._objects.hamiltonian import Hamiltonian

_NAMES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
# The largest excitations are read until they have this share of the weight.
_READ = 0.999
# Kinds under this weight are left out. Of a kind, the places that have this share are named.
_LEAST, _NAMED_SHARE = 0.01, 0.9
# Past this many, the pairs of fragments are only counted.
_MOST_PAIRS = 3
# Weights with this ratio count as equal. A state has a spin if 2 S + 1 is this near to a whole.
_EQUAL, _PURE = 0.99, 0.1


class _Kind(NamedTuple):
    """Words before the first place, and between the fragments of one place."""

    words: str
    link: str = " and "


def multiplicity_name(multiplicity: int) -> str:
    """As in "triplet"."""
    return _NAMES[multiplicity - 1] if multiplicity <= len(_NAMES) else f"{multiplicity}-plet"


def character(h: Hamiltonian, spin: Spin | None, root: Root) -> list[tuple[str, float]]:
    """Each kind of excitation with its places, and its weight; the heaviest first."""
    weights = abs(root.right) ** 2
    order = np.argsort(-weights.round(12), kind="stable")
    order = order[: np.searchsorted(np.cumsum(weights[order]), _READ) + 1]
    kinds: dict[_Kind, dict[tuple[int, ...], float]] = defaultdict(lambda: defaultdict(float))
    # Flips of aligned spins make only one multiplet of the highest spin.
    highest = abs(spin.reference_twice_sz) + 1 if spin is not None and spin.is_aligned else None
    is_partner = root.spin is not None and root.spin.multiplicity == highest
    for excitation, weight in zip(root.space.excitations(order), weights[order], strict=True):
        kind, place = _classified(h, spin, excitation)
        if is_partner and kind.words.startswith("spin flip"):
            kind, place = _Kind("ground state, with another Sz"), ()
        kinds[kind][place] += float(weight)
    found = [(_words(kind, places), sum(places.values())) for kind, places in kinds.items()]
    return sorted((x for x in found if x[1] >= _LEAST), key=lambda x: -round(x[1], 9))


def ranges(numbers: Iterable[int]) -> str:
    """As in "0-3, 5, 6"."""
    runs: list[list[int]] = []
    for n in sorted(numbers):
        if not runs or runs[-1][-1] != n - 1:
            runs.append([])
        runs[-1].append(n)
    return ", ".join(f"{r[0]}-{r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs)


def _classified(
    h: Hamiltonian, spin: Spin | None, excitation: Excitation
) -> tuple[_Kind, tuple[int, ...]]:
    if spin is not None:
        # Beside a true excitation, a flip within a reference's multiplet only recouples the spins.
        excitation = {m: k for m, k in excitation.items() if not spin.flips[m, k - 1]} or excitation
    gained = {m: _gained(h, m, state) for m, state in excitation.items()}
    donors, acceptors = ([m for m, n in gained.items() if sign * n > 0] for sign in (-1, 1))
    neutral = [m for m, n in gained.items() if not n]
    more = " with an excitation," * bool(neutral)
    if total := sum(gained.values()):
        words = f"{'attachment to' if total > 0 else 'ionization of'}"
        return _Kind(f"shake-up {words}" if len(gained) > 1 else words), tuple(excitation)
    if len(donors) == len(acceptors) == 1:
        twice = "double " * (gained[acceptors[0]] > 1)
        return _Kind(f"{twice}charge transfer{more} from", " to "), (*donors, *acceptors)
    if donors:
        return _Kind("charge transfers among"), tuple(excitation)
    local = {_local(spin, m, state) for m, state in excitation.items()}
    name = local.pop() if len(local) == 1 else ""
    if name == "spin flip":
        words = name if len(neutral) == 1 else "spin flips"
    elif len(neutral) == 1:
        words = f"local {name or 'excitation'}"
    elif len(neutral) == 2:
        words = f"{name} pair" if name else "double excitation"
    else:
        words = f"{len(neutral)} {name or 'excitation'}s"
    return _Kind(f"{words} on"), tuple(excitation)


def _gained(h: Hamiltonian, m: int, state: int) -> int:
    """Electrons. The charges of a spin lattice count its Sz."""
    if h.fermions is not None:
        return h.fermions[m][state] - h.fermions[m][0]
    if h.charges is None or h.info.get("kind") == "spins":
        return 0
    return h.charges[m][0] - h.charges[m][state]


def _local(spin: Spin | None, m: int, state: int) -> str:
    """The name of a neutral state of a fragment, if it has one."""
    if spin is None:
        return ""
    if spin.flips[m, state - 1]:
        return "spin flip"
    value = spin.multiplicities[m, state - 1]
    return (
        multiplicity_name(round(value)) if value > 0.5 and abs(value - round(value)) < _PURE else ""
    )


def _words(kind: _Kind, places: dict[tuple[int, ...], float]) -> str:
    if () in places:
        return kind.words
    ranked = sorted(places, key=lambda place: (-round(places[place], 6), place))
    weights = np.array([places[place] for place in ranked])
    last = weights[np.searchsorted(np.cumsum(weights), _NAMED_SHARE * weights.sum())]
    # Places of equal weight, as by symmetry, are named together.
    named: Sequence[tuple[int, ...]] = ranked[: np.count_nonzero(weights >= _EQUAL * last)]
    if all(len(place) == 1 for place in named):
        return f"{kind.words} {ranges(m for (m,) in named)}"
    listed = "; ".join(kind.link.join(map(str, place)) for place in named[:_MOST_PAIRS])
    rest = f"; {len(named) - _MOST_PAIRS} more" * (len(named) > _MOST_PAIRS)
    return f"{kind.words} {listed}{rest}"
