"""The kernels of an operator's two forms together, and its amplitude equations."""

from collections.abc import Mapping
from types import ModuleType

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.threads import in_pieces
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.kernel import Kernel
from xrcc._engine.variants import load_kernel


class Kernels:
    """One for the blocks and one for the factored terms, if there are any; their results add up.

    In a team, `spaces` hold a member's own tuples, and `whole` those of all. `vectors` is how many
    the caller will hold. A `module` is used for the blocks, in place of the smallest that would do.
    """

    def __init__(
        self,
        operator: NormalOrdered,
        quantity: str,
        spaces: Mapping[str, Space],
        vectors: float,
        whole: Mapping[str, Tuples] | None = None,
        module: ModuleType | None = None,
    ) -> None:
        whole = whole or {letter: space.tuples for letter, space in spaces.items()}
        size, self.members = max(space.size for space in spaces.values()), []
        for factored, rank in zip((False, True), operator.ranks, strict=True):
            if rank:
                own = None if factored else module
                own = own or load_kernel(operator, factored, quantity, whole, size)
                self.members.append(Kernel(own, operator, spaces, whole, 8 * vectors * size))

    def run(self, program: str, written: str | None, **vectors: Floats) -> None:
        for kernel in self.members:
            kernel.run(program, written, **vectors)


class Equations:
    """Takes vectors of `space` to residuals in `residual_space`, which by default is the same."""

    def __init__(
        self,
        operator: NormalOrdered,
        space: Space,
        residual_space: Space | None = None,
        *,
        vectors: float,
        whole: Mapping[str, Tuples] | None = None,
        module: ModuleType | None = None,
    ) -> None:
        self.space, self.residual_space = space, residual_space or space
        self._constant = operator.constant
        spaces = {"t": space, "w": self.residual_space}
        self.kernels = Kernels(operator, "residual", spaces, vectors, whole, module)

    def __call__(self, amplitudes: Floats, out: Floats | None = None) -> Floats:
        """The residuals, with the total energy as element 0."""
        omega = np.empty(self.residual_space.size) if out is None else out
        in_pieces(lambda piece: omega[piece].fill(0.0), omega.size)
        self.kernels.run("apply", "w", t=amplitudes, w=omega)
        omega[0] += self._constant
        return omega
