"""A whole Trotter evolution on a noisy device: its circuits, and what their faults do."""
