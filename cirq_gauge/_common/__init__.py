"""Estimates, tallies, limits, tables, text files, and the loading of numba and quimb."""
