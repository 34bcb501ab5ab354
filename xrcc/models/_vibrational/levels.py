"""The label and the symmetry of each root of a vibrational Hamiltonian."""

import itertools
import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from xrcc._base.checks import Floats
from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc._data.matrix import matrix_between
from xrcc._methods.response.root import Excitation
from xrcc._methods.response.states import ExcitedStates, Vector
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._vibrational.assignment import KEY, NU, Vibration, degenerate_sets
from xrcc.models._vibrational.point_group import shares
from xrcc.models._vibrational.vpt2 import Vpt2

# The quanta in each vibration, by its ascending number: 2 v1 + v3 is ((1, 2), (3, 1)).
Quanta = tuple[tuple[int, int], ...]

_TERM = re.compile(rf"([1-9][0-9]?)? ?(?:{NU}|nu|v)([1-9][0-9]{{0,3}})", re.IGNORECASE)

# So many of a root's largest excitations are looked at; 3 v of a triple mode has ten.
_LOOKED_AT = 30
# A root may be named for any label that has this weight in it; or, if heavier roots have used those
# up, for one with the second.
_NAMING, _SPARE = 0.2, 0.1
# An overtone or a combination of a soft mode, or of one with a hole, has fallen into the hole if
# it lies below this share of its harmonic value.
_FALLEN = 0.7
# A level is named for a representation that has this weight in it.
_CLEAR = 0.6
# Normalized vectors count as independent if their least singular value exceeds this.
_INDEPENDENT = 0.2
# The products of so many degenerate quanta make too large an array to find their symmetry.
_MOST_DEGENERATE = 7


class Level(NamedTuple):
    """What a root is. `composition` has the weight of each label, the heaviest first.

    `quanta` is its own label, `vector` its normalized part with that label, and `size` the
    degeneracy. Energies are those of that label, in cm-1.
    """

    composition: list[tuple[str, float]]
    quanta: Quanta
    vector: Floats
    symmetry: str | None
    size: int
    harmonic: float
    vpt2: float | None
    resonates: bool


class Labels:
    """The vibrations of a Hamiltonian, from its `info`."""

    def __init__(self, h: Hamiltonian, frequencies: Floats) -> None:
        self._h, self.frequencies = h, frequencies
        # Files of earlier releases have the frequencies alone.
        record = json.loads(str(h.info.get(KEY, "{}")))
        listed = record.get("vibrations") or enumerate(degenerate_sets(frequencies), 1)
        self.vibrations = {entry[0]: Vibration(*entry) for entry in listed}
        self.owners = {m: v for v in self.vibrations.values() for m in v.modes if m >= 0}
        self.infrared: list[str] = record.get("infrared") or []
        self.dipole_degree: int | None = record.get("dipole_degree")
        self.unused_coriolis: list[float] | None = record.get("unused_coriolis")
        # How many modes VPT2 has, and how many the molecule; None if it has them all.
        self.vpt2_modes: list[int] | None = record.get("vpt2_modes")
        self.harmonic_modes = _modes(h, "harmonic_modes")
        self.unsound_modes = _modes(h, "soft_modes") | _modes(h, "hole_modes")
        self._vpt2 = Vpt2(*record["vpt2"]) if record.get("vpt2") else None
        self._characters = {k: np.array(chi) for k, chi in (record.get("characters") or {}).items()}
        self._signs: dict[int, Floats] = {}

    @classmethod
    def of(cls, h: Hamiltonian) -> "Labels | None":
        """None where `info`, which is the user's to change, does not describe the modes."""
        try:
            frequencies = np.array(str(h.info["frequencies"]).split(","), float)
            labels = cls(h, frequencies * WAVENUMBERS_PER_HARTREE)
        except (KeyError, ValueError, TypeError, AttributeError):
            return None
        fits = len(frequencies) == len(h.dims) and sorted(labels.owners) == [*range(len(h.dims))]
        return labels if fits else None

    def quanta(self, excitation: Mapping[int, int]) -> Quanta:
        numbers = (self.owners[m].number for m, count in excitation.items() for _ in range(count))
        return tuple(sorted(Counter(numbers).items()))

    def excitations(self, label: str) -> list[Excitation]:
        """All excitations that make up a label such as 2v1+v3."""
        total: Counter[int] = Counter()
        for count, number in _TERM.findall(label):
            if int(number) not in self.vibrations:
                known = ", ".join(vibration.label for vibration in self.vibrations.values())
                raise ValueError(f"there is no {NU}{number} among the active modes: {known}")
            total[int(number)] += int(count or 1)
        choices = (
            itertools.combinations_with_replacement(self.vibrations[number].modes, count)
            for number, count in total.items()
        )
        found = (Counter(sorted(sum(parts, ()))) for parts in itertools.product(*choices))
        return [dict(excitation) for excitation in found if -1 not in excitation]

    def levels(self, states: ExcitedStates) -> list[Level]:
        """Each root is named for its heaviest label, unless heavier roots have used that up.

        Of two roots that are both 45% v2+v6 and 40% v5, one is then v5.
        """
        weights: list[dict[Quanta, float]] = [defaultdict(float) for _ in states.right]
        for k, own in enumerate(weights):
            for excitation, weight in states.dominant(k, _LOOKED_AT):
                own[self.quanta(excitation)] += weight
        wanted = Counter(q for own in weights for q, weight in own.items() if weight >= _NAMING)
        places = [q for q, count in wanted.items() for _ in range(min(count, self._states(q)))]
        table = np.array([[own.get(q, 0.0) for q in places] for own in weights], ndmin=2)
        matched = zip(
            *linear_sum_assignment(table * (table >= _NAMING), maximize=True), strict=True
        )
        names = {k: places[n] for k, n in matched if table[k, n] >= _NAMING}
        used = Counter(names.values())
        for k, own in enumerate(weights):
            if k not in names:
                free = [q for q in own if own[q] >= _SPARE and used[q] < self._states(q)]
                names[k] = max(free or own, key=own.__getitem__)
                used[names[k]] += 1
        return [self._level(states.right[k], names[k], own) for k, own in enumerate(weights)]

    def spurious(self, levels: list[Level], energies: Sequence[float]) -> list[bool]:
        """Whether each lies too low, in cm-1, to be the level for which it is named."""
        lowest: dict[Quanta, float] = {}
        for level, energy in zip(levels, energies, strict=True):
            lowest[level.quanta] = min(energy, lowest.get(level.quanta, math.inf))
        unsound = {self.owners[m].number for m in self.unsound_modes & self.owners.keys()}

        def is_too_low(level: Level, energy: float) -> bool:
            (number, count), *others = level.quanta
            if not others and count == 1:
                return energy < 0
            if not others and energy < lowest.get(((number, 1),), 0.0):
                return True
            return bool(unsound & dict(level.quanta).keys()) and energy < _FALLEN * level.harmonic

        return [is_too_low(*pair) for pair in zip(levels, energies, strict=True)]

    def _states(self, quanta: Quanta) -> int:
        """How many states have this label."""
        return math.prod(math.comb(len(self.vibrations[v].modes) + n - 1, n) for v, n in quanta)

    def _level(self, right: Vector, quanta: Quanta, weights: dict[Quanta, float]) -> Level:
        ranked = sorted(weights, key=lambda other: -weights[other])
        members = [self.vibrations[number] for number, count in quanta for _ in range(count)]
        degenerate = [vibration for vibration in members if len(vibration.modes) > 1]
        vector, symmetry = np.ones(1), None
        if len(degenerate) <= _MOST_DEGENERATE:
            vector = self._part(right, members)
            symmetry = self._symmetry(vector, members)
        size = len(degenerate[0].modes) if len(degenerate) == 1 else 1
        one = Counter(max(vibration.modes) for vibration in members)
        # With two degenerate quanta VPT2 needs constants in four modes, which programs leave out.
        theory = self._vpt2 if len(degenerate) < 2 else None
        return Level(
            [(label(other), weights[other]) for other in ranked],
            quanta,
            vector,
            symmetry,
            round(self._characters[symmetry][0]) if symmetry else size,
            float(sum(self.frequencies[m] * count for m, count in one.items())),
            theory and theory.energy(one),
            bool(theory and theory.resonates(one)),
        )

    def _part(self, right: Vector, members: list[Vibration]) -> Floats:
        """T[i, j, ...], if the part of `right` with a quantum of each member is T a+_i a+_j |0>."""
        part = []
        for modes in itertools.product(*(vibration.modes for vibration in members)):
            fragments, counts = zip(*sorted(Counter(modes).items()), strict=True)
            fits = all(n < self._h.dims[m] for m, n in zip(fragments, counts, strict=True))
            amplitude = 0.0
            if fits and fragments in right:
                amplitude = right[fragments][tuple(n - 1 for n in counts)]
                for m, n in zip(fragments, counts, strict=True):
                    amplitude *= self._phases(m)[n] * math.sqrt(math.factorial(n))
            part.append(amplitude)
        return np.array(part) / (np.linalg.norm(part) or 1.0)

    def _phases(self, mode: int) -> Floats:
        """The signs that make <n|q|n + 1> of the modals positive, as it is for an oscillator."""
        if mode not in self._signs:
            count, q = self._h.dims[mode], self._h.operators.get(f"q{mode}")
            steps = np.ones(count - 1)
            if q is not None:
                steps = matrix_between(q._terms, [{mode: n} for n in range(count)]).diagonal(1)
            self._signs[mode] = np.cumprod([1.0, *np.where(steps < 0, -1, 1)])
        return self._signs[mode]

    def _symmetry(self, vector: Floats, members: list[Vibration]) -> str | None:
        if not self._characters:
            return None
        overlaps = []
        for matrices in zip(*(vibration.matrices for vibration in members), strict=True):
            image = vector
            for matrix in matrices:  # each acts on the first index, which then goes last
                image = (np.array(matrix) @ image.reshape(len(matrix), -1)).T.ravel()
            overlaps.append(np.vdot(vector, image).real)
        found = shares(self._characters, np.array(overlaps))
        return next((name for name, weight in found.items() if weight > _CLEAR), None)


def _modes(h: Hamiltonian, key: str) -> set[int]:
    return {*map(int, re.findall("[0-9]+", str(h.info.get(key))))}


def is_label(text: str) -> bool:
    """Whether `text` is such as 2v1+v3, with v, nu or the Greek letter."""
    return all(_TERM.fullmatch(term.strip()) for term in text.split("+"))


def label(quanta: Quanta) -> str:
    """A label such as 2v1+v3, with the Greek letter."""
    return "+".join(f"{count if count > 1 else ''}{NU}{number}" for number, count in quanta)


def partners(levels: list[Level]) -> list[list[int]]:
    """The roots of each degenerate level, or a root alone, in the order of their first ones.

    A resonance can give two levels one label; a root then joins the first level that lacks it.
    """
    groups: list[list[int]] = []
    for k, level in enumerate(levels):
        for group in groups:
            others = [levels[n] for n in group]
            is_like = (others[0].quanta, others[0].symmetry) == (level.quanta, level.symmetry)
            has_room = is_like and len(group) < level.size
            if has_room and np.linalg.matrix_rank(
                [x.vector for x in (*others, level)], _INDEPENDENT
            ) > len(group):
                group.append(k)
                break
        else:
            groups.append([k])
    return groups
