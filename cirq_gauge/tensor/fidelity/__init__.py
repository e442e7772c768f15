"""Fidelities of a state under noise on every link. docs/fidelities-method.md derives them."""
