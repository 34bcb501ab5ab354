"""The amplitude equations of one Hamiltonian, as a function of a packed vector."""

import math
from types import ModuleType

import numpy as np

from xrcc import kernels
from xrcc._base.checks import Floats
from xrcc._base.memory import require_memory
from xrcc._base.threads import in_pieces
from xrcc._data.space import Space
from xrcc._data.terms import Terms
from xrcc._engine.analysis.layout import Layout
from xrcc._engine.kernel import Kernel
from xrcc._engine.normal import normal_order
from xrcc._parallel.team import Alone, Team
from xrcc.kernels._generator import Method


def compiled(
    orders: tuple[int, ...], rank: int, fragments: int, quantity: str = "residual"
) -> ModuleType:
    """The smallest kernel that does the job; pair kernels serve uncoupled fragments too."""
    possible = tuple(order for order in orders if order <= fragments) or orders[:1]
    # A kernel may take a while to build, so refuse first what no sparsity could make fit.
    rows = max(math.comb(fragments, order) for order in possible)
    require_memory(8 * rows * possible[-1], "this calculation", at_least=True)
    method = Method(possible, max(rank, 2), quantity)
    method.require_derivable()
    return kernels._load(method.name)


class Equations:
    """Takes vectors of `space` to residuals in `residual_space`, with the energy as element 0.

    If `closed`, the space given grows until the two are the same. `vectors` is how many the
    caller will hold. Each member of a `team` passes its own share of the Hamiltonian's terms.
    """

    def __init__(
        self,
        hamiltonian: Terms,
        space: Space,
        *,
        closed: bool,
        vectors: int,
        team: Team | None = None,
        module: ModuleType | None = None,
    ) -> None:
        self._team = team = team or Alone()
        rank = max(team.gather(hamiltonian.rank))
        module = module or compiled(tuple(sorted(space.patterns)), rank, len(space.dims))
        operator = normal_order(hamiltonian)
        layout = Layout(module, operator, vectors)
        if closed:
            layout.close(space, team)
        else:
            layout.settle(t=space, w=Space.empty(space.dims, tuple(space.patterns)))
        self._kernel = Kernel(layout)
        self.space, self.residual_space = layout.spaces["t"], layout.spaces["w"]
        self.reference_energy = math.fsum(team.gather(operator.constant))
        self.fragment_gaps = operator.gaps()
        team.sum(self.fragment_gaps)

    def __call__(self, amplitudes: Floats, out: Floats | None = None) -> Floats:
        """The residuals, with the total energy as element 0."""
        omega = np.empty(self.residual_space.size) if out is None else out
        in_pieces(lambda piece: omega[piece].fill(0.0), omega.size)
        self._kernel.run("apply", t=amplitudes, w=omega)
        self._team.sum(omega)
        omega[0] += self.reference_energy
        return omega
