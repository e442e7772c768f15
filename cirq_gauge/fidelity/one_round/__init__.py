"""One round of noise on a given state, with perfect checks: `compare`."""
