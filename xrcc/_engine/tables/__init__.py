"""Writes the tables that the loop nests follow."""
