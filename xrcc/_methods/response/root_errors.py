"""The errors of excited states, as users get them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.records import CAUSES
from xrcc._objects.errors import total_error


class RootErrors(np.ndarray[Any, np.dtype[np.float64]]):
    """Each root's total error. `errors["order"]` is one cause's part, or None if not estimated."""

    _causes: dict[str, Floats | None]

    @classmethod
    def of(cls, errors: Sequence[Mapping[str, float | None]]) -> "RootErrors":
        new = np.array([total_error(own) for own in errors], float).view(cls)
        parts = {cause: [own[cause] for own in errors] for cause in CAUSES}
        new._causes = {cause: None if None in x else np.array(x) for cause, x in parts.items()}
        return new

    def __getitem__(self, key: Any) -> Any:
        return self._causes[key] if isinstance(key, str) else np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Arithmetic gives plain arrays."""
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))
