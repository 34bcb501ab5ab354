"""The amplitude equations and their solution."""
