"""The fidelity that holds for every state, from the irrep labels of the errors alone."""
