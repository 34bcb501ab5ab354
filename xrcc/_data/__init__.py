"""The records that all layers pass around: the terms of H, and amplitudes."""
