"""FCIDUMP files: a namelist, and then lines of `value i j k l`, with orbitals counted from 1."""

import os
import re
import warnings

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.text import read_text
from xrcc.models._active_space.integrals import (
    ROUNDING,
    Integrals,
    by_spin,
    pair,
    require_integrals,
)
from xrcc.models._active_space.namelist import Header, read_header, uncommented

# No integral comes near this, and below it their squares cannot overflow.
MAX_VALUE = 1e12
# An imaginary part above this is no rounding error.
_IMAGINARY = 1e-12

# Fortran writes D for E, and leaves the letter out of an exponent of three digits.
_NUMBER = re.compile(
    r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[EeDdQq]([+-]?[0-9]+)|([+-][0-9]{3}))?"
)
_INDEX = re.compile(r"\+?([0-9]{1,9})(?:[.,]0*)?")
_BLANKS = str.maketrans(';"', "  ")
_SEPARATORS = str.maketrans("(),", "   ")


def read_fcidump(path: str | os.PathLike[str]) -> Integrals:
    """The integrals of a file in real restricted orbitals; any other is refused by its cause."""
    lines = read_text(path).split("\n")
    try:
        header = read_header(lines)
        require_integrals(header.orbitals)
        integrals, has_constant = _integrals(header, *_table(lines, header))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}, {error}") from None
    if not has_constant:
        warnings.warn(
            f"{os.fspath(path)} has no line 0 0 0 0 for the constant, which is taken as zero;"
            " is the file cut short?",
            RuntimeWarning,
            stacklevel=3,
        )
    return integrals


def _table(lines: list[str], header: Header) -> tuple[Floats, Integers]:
    """The values, and rows of (line, i, j, k, l)."""
    if plain := _plain_table(lines, header):
        return plain
    values, rows = [], []
    for number, line in enumerate(lines[header.last_line :], header.last_line + 1):
        if text := uncommented(line).translate(_BLANKS).strip(" \t,"):
            try:
                value, indices = _entry(text, header.orbitals)
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
            values.append(value)
            rows.append((number, *indices))
    if not rows:
        raise ValueError(f"line {header.last_line}: no integrals follow; is the file cut short?")
    return np.array(values), np.array(rows, np.int64)


def _plain_table(lines: list[str], header: Header) -> tuple[Floats, Integers] | None:
    """The same ten times faster, if every line is a sound entry in the usual form."""
    body = lines[header.last_line :]
    while body and not body[-1].strip():
        body.pop()
    try:
        with warnings.catch_warnings(action="error"):
            table = np.loadtxt(body, [("value", float), ("orbitals", np.int64, 4)], None, ndmin=1)
    except (ValueError, Warning):
        return None
    values, orbitals = table["value"], table["orbitals"]
    # Zeros come last, and there are none, two, three or four.
    given = orbitals > 0
    is_sound = (given[:, 1:] <= given[:, :-1]).all() and (given[:, 2] == given[:, 3]).all()
    in_range = 0 <= orbitals.min() <= orbitals.max() <= header.orbitals
    if len(table) < len(body) or not (is_sound and in_range and abs(values).max() < MAX_VALUE):
        return None
    return values, np.column_stack([np.arange(len(body)) + header.last_line + 1, orbitals])


def _entry(text: str, orbitals: int) -> tuple[float, list[int]]:
    fields = text.split()
    if len(fields) != 5 or "(" in text or any(field.endswith(",") for field in fields):
        fields = text.translate(_SEPARATORS).split()
        if len(fields) == 6 and "(" not in text and "." not in fields[1]:
            fields = []  # A fifth index, or a decimal comma among commas: no imaginary part.
    matches = [match for field in fields[-4:] if (match := _INDEX.fullmatch(field))]
    if len(fields) not in (5, 6) or len(matches) != 4:
        raise ValueError(f"expected a value and four orbitals, not {text[:60]!r}")
    if len(fields) == 6 and abs(_number(fields[1])) > _IMAGINARY:
        raise ValueError("the integrals are complex; xrcc needs real orbitals")
    indices = [int(match[1]) for match in matches]
    if max(indices) > orbitals:
        raise ValueError(
            f"orbital {max(indices)} is above NORB = {orbitals}, as in files of unrestricted"
            " integrals; write them in restricted (RHF or ROHF) orbitals"
        )
    if 0 in indices and (any(indices[2:]) or (indices[1] and not indices[0])):
        raise ValueError(f"the orbitals {indices} name no integral; they are counted from 1")
    return _number(fields[0]), indices


def _number(field: str) -> float:
    match = _NUMBER.fullmatch(field.replace(",", "."))
    if not match or not abs(value := float(f"{match[1]}e{match[2] or match[3] or 0}")) < MAX_VALUE:
        raise ValueError(f"{field[:30]!r} is not the value of an integral")
    return value


def _integrals(header: Header, values: Floats, rows: Integers) -> tuple[Integrals, bool]:
    """The integrals, and whether a line gave the constant."""
    n = header.orbitals
    p, q, r, s = rows[:, 1:].T - 1
    two, one, constant = s >= 0, (q >= 0) & (s < 0), p < 0
    left, right = pair(p, q), pair(r, s)
    cause = "; are the integrals unrestricted, non-Hermitian, or without the eightfold symmetry?"
    _check_repeats(pair(left, right)[two], values[two], rows[two], cause)
    _check_repeats(left[one], values[one], rows[one], cause)
    _check_repeats(p[constant], values[constant], rows[constant], "; there can be one constant")
    h1, eri = np.zeros((n, n)), np.zeros((n * (n + 1) // 2,) * 2)
    h1[p[one], q[one]] = values[one]
    h1[q[one], p[one]] = h1[p[one], q[one]]
    high, low = np.maximum(left, right)[two], np.minimum(left, right)[two]
    eri[high, low] = values[two]
    eri[low, high] = eri[high, low]
    if header.general:
        _check_complete(rows[two & (abs(values) > ROUNDING)], rows[two])
    if not constant.any() and (not one.any() or 0 < np.count_nonzero(h1.diagonal()) < n):
        raise ValueError(
            f"line {rows[-1, 0]}: the constant and one-electron integrals are missing;"
            " is the file cut short?"
        )
    shift = float(values[constant][-1]) if constant.any() else 0.0
    try:
        electrons = by_spin(header.electrons, header.twice_sz, n)
    except ValueError as error:
        raise ValueError(f"line {header.last_line}: by NELEC, MS2 and NORB, {error}") from None
    return Integrals((h1 + h1.T) / 2, eri, shift, electrons), bool(constant.any())


def _check_repeats(keys: Integers, values: Floats, rows: Integers, cause: str) -> None:
    """Lines for the same integral must agree."""
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    differs = abs(values - values[first[same]]) > ROUNDING
    if differs.any():
        n = differs.argmax()
        raise ValueError(
            f"line {rows[n, 0]}: the value differs from that on line {rows[first[same[n]], 0]},"
            f" which is for the same integral{cause}"
        )


def _check_complete(large: Integers, listed: Integers) -> None:
    """Where a file lists every integral, one that it leaves out is zero."""
    shape = (listed[:, 1:].max(initial=0) + 1,) * 4
    known = np.ravel_multi_index(tuple(listed[:, 1:].T), shape)
    for swap in ([2, 1, 3, 4], [1, 2, 4, 3]):
        absent = ~np.isin(np.ravel_multi_index(tuple(large[:, swap].T), shape), known)
        if absent.any():
            raise ValueError(
                f"line {large[absent.argmax(), 0]}: IGENERAL is set, and this integral has no"
                " mirror image: the integrals lack the eightfold symmetry"
            )
