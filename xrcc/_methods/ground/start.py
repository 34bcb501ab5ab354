"""What `solve` starts from: this rank's terms of H, and the first amplitudes."""

import logging
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from xrcc._base.threads import serial_blas
from xrcc._data.amplitudes import Amplitudes, packed
from xrcc._data.records import Iterate
from xrcc._data.scale import typical_scale
from xrcc._data.sketch import sketch
from xrcc._data.terms import Terms
from xrcc._data.tuples import Tuples
from xrcc._methods.ground.options import Options
from xrcc._methods.low_elements import fragment_scales
from xrcc._objects.hamiltonian import Hamiltonian, checked_hamiltonian
from xrcc._objects.result import Result
from xrcc._parallel.equal import require_equal, require_equal_sketches
from xrcc._parallel.shares import Share
from xrcc._parallel.team import Team

if TYPE_CHECKING:
    from xrcc._files import Checkpoint

_log = logging.getLogger("xrcc")


class Start(NamedTuple):
    """The `amplitudes` of this `iteration`. Only the first rank has them, and the `checkpoint`.

    `tuples` and the screening's `correction` and `error` are None until they are found. Its
    `factor` belongs to a list of tuples, so a guess on the same list passes it on.
    """

    tuples: Tuples | None
    amplitudes: Amplitudes | None
    iteration: int
    correction: float | None
    error: float | None
    factor: float
    checkpoint: "Checkpoint | None"


def divide(h: Any, team: Team) -> tuple[Hamiltonian, Terms]:
    """From a Hamiltonian or its file: the whole of it, and terms that include this rank's."""
    share = Share.within(team)
    is_file = isinstance(h, str | os.PathLike)
    require_equal(team, "Hamiltonians, a file and an object", is_file)
    if is_file:
        if share.members > 1:
            from xrcc._files import HamiltonianFile
            from xrcc._objects.stored import StoredHamiltonian

            file = HamiltonianFile(h)
            stored = StoredHamiltonian.open(file)
            require_equal(team, "Hamiltonian files", (stored.dims, os.path.getsize(h)))
            return stored, file.read(share)
        h = Hamiltonian.load(h)
    whole = checked_hamiltonian(h)._snapshot()
    if share.members > 1:
        counts = [(tuples.shape, block.values.size) for tuples, block in whole._terms.blocks]
        places = [tuples.tobytes() for tuples, _ in whole._terms.blocks]
        require_equal(team, "Hamiltonians", (whole.dims, counts, places))
        require_equal_sketches(team, "Hamiltonians", whole._terms)
    return whole, whole._terms


def opened(h: Any) -> Hamiltonian:
    """A Hamiltonian, or its file with the blocks still unread."""
    if not isinstance(h, str | os.PathLike):
        return checked_hamiltonian(h)
    from xrcc._files import HamiltonianFile
    from xrcc._objects.stored import StoredHamiltonian

    return StoredHamiltonian.open(HamiltonianFile(h))


def whole_scale(part: Terms, team: Team) -> float:
    """The `energy_scale` of H, from each rank's part of it."""
    return typical_scale(np.max(team.gather(fragment_scales(part)), axis=0))


def start(
    owned: Terms, options: Options, tuples: Tuples | None, guess: Any, path: Any, team: Team
) -> Start:
    """From the checkpoint at `path` if there is one, or else the guess; both are rank 0's."""
    if path is not None and not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be the name of a file, not {type(path).__name__}")
    checkpoint = resumed = known = amplitudes = None
    factor = 1.0
    if team.gather(path is not None)[0]:
        with serial_blas():
            total = np.sum(team.gather(sketch(owned)), axis=0)
        if team.member == 0 and path is not None:
            from xrcc._files import Checkpoint

            checkpoint = Checkpoint(path, total, streamed=team.members > 1)
            resumed = checkpoint.resume(
                owned.dims,
                options.method.order,
                options.screening,
                tuples,
                options.edited and options.edited.text,
            )
    if resumed is not None:
        _log.info("resuming from %s at iteration %d", os.fspath(path), resumed.iterations)
        amplitudes, factor = resumed.amplitudes, resumed.screening_factor
        screened = resumed.screening_correction, resumed.errors.get("screening")
        known = resumed.amplitudes._space.tuples, resumed.iterations, *screened
    elif guess is not None and not team.member:
        amplitudes, own_factor = _guessed(guess, owned.dims, streamed=team.members > 1)
        if options.screening and tuples is not None and tuples.is_like(amplitudes._space.tuples):
            factor = own_factor
    known, factor = team.gather((known, factor))[0]
    tuples, iteration, correction, error = known or (tuples, 1, None, None)
    return Start(tuples, amplitudes, iteration, correction, error, factor, checkpoint)


def _guessed(guess: Any, dims: tuple[int, ...], *, streamed: bool) -> tuple[Amplitudes, float]:
    """The amplitudes, and the factor of their screening."""
    if isinstance(guess, str | os.PathLike):
        from xrcc._files import load_guess

        guess = load_guess(guess, streamed=streamed)
    if isinstance(guess, Result | Iterate):
        return packed(guess.amplitudes, dims), guess.screening_factor
    return packed(guess, dims), 1.0
