"""Tools for reading equations critically: diff, verify and explain."""
