"""What `solve` returns."""

import os
from dataclasses import dataclass, field

from xrcc._data.amplitudes import Amplitudes
from xrcc._data.records import Iterate
from xrcc._objects.errors import Errors, evident_errors
from xrcc._objects.hamiltonian import Hamiltonian


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A state of the iteration; `solve` returns only converged ones. Energies are totals.

    `iterations` counts residual evaluations, and `residual_norm` is the largest element of the
    last. `hamiltonian` is the one that was solved; later additions to the original do not reach it.

    `verdict` says whether this is the ground state: "plausible" if the quick check found nothing
    against it, and "doubtful" if it did; "confirmed" or "excited" by the sign of the lowest
    excitation energy; "requested" for a reference that was excited on purpose; or "unchecked".
    `finding` gives the reasons in words.

    `screening` is the error per fragment that was aimed for, or 0. `screening_correction` is the
    estimate for the tuples that were left out, and is part of `energy`. So is `order_correction`,
    the energy of the rank in brackets of an order such as "SD(T)"; the amplitudes are those of SD.
    The first includes the `screening_factor`, by which the last round found such estimates off.

    `errors` has estimates of what is left, in the unit of H, under "order", "states" and
    "screening": 0 for a cause that is absent, and None for one that was not estimated.

    `equations` is the text of those that were given to `solve`, or None for the derived ones.
    """

    energy: float
    order: str
    iterations: int
    converged: bool
    residual_norm: float
    reference_energy: float
    amplitudes: Amplitudes = field(repr=False)
    hamiltonian: Hamiltonian = field(repr=False)
    verdict: str = "unchecked"
    finding: str = field(default="", repr=False)
    screening: float = field(default=0.0, repr=False)
    screening_correction: float = field(default=0.0, repr=False)
    order_correction: float = field(default=0.0, repr=False)
    errors: Errors = field(default_factory=dict, repr=False)
    equations: str | None = field(default=None, repr=False)
    screening_factor: float = field(default=1.0, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "errors", self._evident_errors() | dict(self.errors))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file, atomically. It holds the Hamiltonian too."""
        from xrcc._files import save_result

        save_result(
            self._iterate(), self.hamiltonian._record(), path, self.hamiltonian._blocks_file
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read a file that `save` wrote."""
        from xrcc._files import load_result

        state, record = load_result(path)
        return Result(**state._asdict(), hamiltonian=Hamiltonian._from_record(record))

    def _iterate(self) -> Iterate:
        evident = self._evident_errors()
        estimates = {
            cause: error
            for cause, error in self.errors.items()
            if error not in (None, evident.get(cause))
        }
        return Iterate(*(getattr(self, name) for name in Iterate._fields))._replace(
            errors=estimates
        )

    def _evident_errors(self) -> Errors:
        errors = evident_errors(self.hamiltonian, self.amplitudes._space.tuples)
        # Edited equations are not exact at any order.
        return errors if self.equations is None else errors | {"order": None}
