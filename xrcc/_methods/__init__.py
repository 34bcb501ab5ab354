"""The calculations that users call."""
