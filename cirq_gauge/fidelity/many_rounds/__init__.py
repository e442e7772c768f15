"""Rounds of noise and faulty checks, for every state: `guaranteed_fidelity`, `compare_rounds`."""
