"""XR-CC as the solver of PySCF's active spaces: CASCI, CASSCF, their forces and MC-PDFT."""

from xrcc._base.extras import require_extra

require_extra("chem", "xrcc.cas")

from xrcc.cas._forces import refuse_pdft_forces  # noqa: E402
from xrcc.cas._objects import CASCI, CASSCF  # noqa: E402
from xrcc.cas._solver import Solver  # noqa: E402

refuse_pdft_forces()

__all__ = ["CASCI", "CASSCF", "Solver"]
