"""Observables from shots: the endings that read them out, and estimates from the results."""
