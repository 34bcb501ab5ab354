"""Where to send a user whose system the XR2' Hamiltonian does not suit."""

OTHER_BUILDER = "xrcc.models.active_space (on the command line, `xrcc build molecule`)"
