"""Finding short circuits on qubits.

A circuit is a list of `Op`. Wire i holds bit i of a word, so a basis state is an integer, and a set
of wires or their parity is a mask. Two arguments recur:

- `points` are the words that can occur. On all others a circuit may do anything.
- `free` is the first ancilla. The wires from there up go from 0 to 0.
"""
