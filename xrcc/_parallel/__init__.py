"""Processes that work together, and how they divide a job."""
