"""The ground state of a Z2 ring with fermions, beside Lanczos iteration on the whole operator.

`ground_state` keeps only the basis states with the vacuum's number of fermions. The baseline is
SciPy's `eigsh` on `operator(fixed=True)` from the vacuum, and is left out of the largest ring. The
outside energies are those of github.com/hlammiv/hadronic_tensor. Times are CPU seconds, and the
memory is the most that Python and NumPy held.
"""

import argparse
import time
import tracemalloc

from scipy.sparse.linalg import eigsh

import cirq_gauge as cg

OUTSIDE = {8: -8.356274803918, 10: -10.445343459769, 20: -20.890686918396}
OFFSET = 0.55  # Their electric term is lower by this much on each link.


def measure(sites: int) -> None:
    code = cg.GaugeCode(
        cg.group("Z2"), cg.Lattice.hypercubic(sites, periodic=True), matter="fermions"
    )
    hamiltonian = cg.KogutSusskind(code, 1.1**0.5, hopping=0.65, mass=0.7)
    tracemalloc.start()
    start = time.process_time()
    state = hamiltonian.ground_state()
    seconds = time.process_time() - start
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    energy = hamiltonian.energy.expectation(state) - OFFSET * sites
    line = f"{sites} sites: energy {energy:.12f}, {seconds:.2f} s, {memory / 2**30:.2f} GB"
    if sites in OUTSIDE:
        line += f", {abs(energy - OUTSIDE[sites]):.0e} from the outside value"
    if sites < 20:
        vacuum = cg.electric_vacuum(code).fixed_vector().real
        start = time.process_time()
        eigsh(hamiltonian.operator(fixed=True), 1, which="SA", v0=vacuum)
        line += f", {(time.process_time() - start) / seconds:.1f} times as fast as the baseline"
    print(line, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the ring of 8 sites")
    for count in (8,) if parser.parse_args().quick else (10, 16, 20):
        measure(count)
