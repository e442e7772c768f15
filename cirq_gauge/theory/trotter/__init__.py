"""The Trotter circuits of the Hamiltonian: on every link, and with the gauge fixed."""
