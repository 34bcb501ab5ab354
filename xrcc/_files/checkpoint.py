"""The checkpoint of one calculation: resuming from it, and keeping it up to date."""

import math
import os
import warnings

from xrcc._base.atomic import FilePath, check_writable
from xrcc._base.checks import Floats
from xrcc._data.records import Iterate
from xrcc._data.sketch import difference
from xrcc._data.tuples import Tuples
from xrcc._files.result import load_checkpoint, save_checkpoint


class Checkpoint:
    """Holds the state with the smallest residual so far, so a divergence cannot spoil it.

    If `streamed`, the amplitudes from which it resumes are read only piece by piece.
    """

    def __init__(self, path: FilePath, sketch: Floats, *, streamed: bool = False) -> None:
        check_writable(path)
        self._path, self._sketch = os.path.abspath(path), sketch
        self._name, self._streamed = os.fspath(path), streamed
        self._best = math.inf
        self._failing = False

    def resume(
        self,
        dims: tuple[int, ...],
        order: str,
        screening: float,
        tuples: Tuples | None,
        equations: str | None,
    ) -> Iterate | None:
        """The last state, if the file exists. Another job's is refused; None is for any tuples."""
        if not os.path.exists(self._path):
            return None
        state, sketch = load_checkpoint(self._name, streamed=self._streamed)
        found = state.amplitudes._space.dims
        advice = "choose another name for the checkpoint"
        reason: str | None
        if len(found) != len(dims):
            reason = f"that one has {len(found)} fragments, and this one {len(dims)}"
        elif found != dims:
            m = next(m for m, states in enumerate(dims) if states != found[m])
            reason = f"fragment {m} has {found[m]} states there, and {dims[m]} here"
        else:
            reason = difference(sketch, self._sketch)
            advice += "; this file can still serve as a guess"
        if reason:
            raise ValueError(
                f"{self._name} is a checkpoint of another Hamiltonian ({reason}): {advice}"
            )
        if state.order != order:
            raise ValueError(
                f"{self._name} is a checkpoint at order {state.order}, not {order}: {advice}"
            )
        if state.equations != equations:
            raise ValueError(f"{self._name} is a checkpoint of other equations: {advice}")
        if state.screening != screening:
            given = f"a screening of {state.screening:g}" if state.screening else "no screening"
            raise ValueError(f"{self._name} is a checkpoint with {given}: {advice}")
        if tuples is not None and not tuples.is_like(state.amplitudes._space.tuples):
            raise ValueError(f"{self._name} is a checkpoint on other tuples: {advice}")
        return state

    def update(self, result: Iterate) -> None:
        """Save an improvement. If that fails the calculation goes on, as it is worth more."""
        if not (result.residual_norm < self._best and math.isfinite(result.energy)):
            return
        try:
            save_checkpoint(result, self._sketch, self._path)
        except OSError as error:
            if not self._failing:
                warnings.warn(
                    f"cannot write the checkpoint {self._name} ({error.strerror or error});"
                    " an earlier one is left whole, and the calculation goes on",
                    RuntimeWarning,
                    stacklevel=7,
                )
            self._failing = True
        else:
            self._best, self._failing = result.residual_norm, False
