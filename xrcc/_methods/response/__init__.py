"""Properties and excited states: what follows from the derivatives of the residual."""
