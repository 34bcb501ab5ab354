"""A component of the dipole in a .mop file of its own."""

import math
import os
import warnings
from collections.abc import Sequence

from xrcc._base.text import read_text
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.monomials import Polynomial
from xrcc.models._vibrational.readers import mop
from xrcc.models._vibrational.readers.lines import naming, warn

# Two files of one molecule scale a coordinate alike to this share, even if one is a fit.
_SAME_SCALE = 0.01


def read_component(
    path: str | os.PathLike[str], field: Contents, listed: Sequence[str]
) -> Polynomial:
    """The file's polynomial in the coordinates of `field`.

    `listed` names all the modes of the field's source, inactive ones too. The file's modes are
    matched with them by name, or else by their order.
    """
    with naming(path):
        own = mop.parse(read_text(path), potential=False)
    warn(path, own.doubts)
    names = [name.lower() for name in own.names]
    if not set(names) <= {name.lower() for name in listed} or (
        len(names) == len(field.names) != len(listed) and names[0] == "1"
    ):
        if len(names) not in (len(listed), len(field.names)):
            raise ValueError(
                f"{os.fspath(path)} has {len(names)} modes, and the force field {len(field.names)}"
            )
        names = [name.lower() for name in (listed if len(names) == len(listed) else field.names)]
    number = {name.lower(): m for m, name in enumerate(field.names)}
    target = {n: number[name] for n, name in enumerate(names) if name in number}
    # Each file scales the same mass-weighted Q by the root of its own frequency.
    scale = {n: math.sqrt(own.frequencies[n] / field.frequencies[m]) for n, m in target.items()}
    for n, ratio in scale.items():
        if abs(ratio - 1) > _SAME_SCALE and own.frequencies[n] != 1:
            warnings.warn(
                f"{os.fspath(path)} gives mode {own.names[n]} another frequency than the force"
                " field does. Its terms are rescaled; check that the modes are the same",
                RuntimeWarning,
                stacklevel=4,
            )
            break
    return {
        tuple(sorted(target[n] for n in monomial)): c * math.prod(scale[n] for n in monomial)
        for monomial, c in own.potential.items()
        if all(n in target for n in monomial)
    }
