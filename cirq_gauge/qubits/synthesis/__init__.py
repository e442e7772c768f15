"""Finding short circuits on qubits.

A circuit here is a list of `Op`. Wire i holds bit i of a word, so that a basis state is an int and
a parity of wires is a mask. `points` are the words that can occur, and on all others a circuit may
do anything. Wires from `free` upward are ancillae, which go from 0 to 0.
"""
