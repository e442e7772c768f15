"""Runs many rounds gate by gate in cirq.Simulator, beside the sampler of `guaranteed_fidelity`."""

import argparse
import time

import cirq
import numpy as np

import cirq_gauge as cg

TRIANGLE = cg.Lattice([(0, 1), (2, 1), (0, 2)], [[(0, 1), (1, -1), (2, -1)]])
TWO_LINKS = cg.Lattice([(0, 1), (0, 1)], [[(0, 1), (1, -1)]])
ROUNDS, EPS, READOUT = 3, 0.15, 0.1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few shots")
    quick = parser.parse_args().quick
    frobenius = cg.FiniteGroup.from_permutations([[1, 2, 3, 4, 5, 6, 0], [0, 2, 4, 6, 1, 3, 5]])
    cases = [(cg.group("Z3"), TRIANGLE), (cg.group("S3"), TRIANGLE), (frobenius, TWO_LINKS)]
    print(f"The electric vacuum, {ROUNDS} rounds, eps = eps_c = {EPS}, readout {READOUT}")
    for group, lattice in cases[:1] if quick else cases:
        code, noise = cg.GaugeCode(group, lattice), cg.biased_noise(group, EPS, EPS)
        checks = code.correct("spacetime", noise=noise, readout=READOUT)
        faulty = checks.with_noise(cg.GaugeNoiseModel(code.qudits, readout=READOUT))
        idling = cirq.Circuit(noise.on_each(code.qudits))
        circuit = code.encode() + (idling + faulty) * (ROUNDS - 1) + idling + checks
        circuit.insert(0, cg.FourierGate(group, inverse=True).on_each(code.free_qudits))
        simulator, shots, fidelities = cirq.Simulator(seed=1), 3 if quick else 1500, []
        start = time.process_time()
        for _ in range(shots):
            state = simulator.simulate(circuit).final_state_vector
            fidelities.append(abs(state.sum()) ** 2 / code.redundant_dimension)
        gates, start = (time.process_time() - start) / shots, time.process_time()
        options = {"rounds": ROUNDS, "readout": READOUT, "shots": 50 * shots, "seed": 1}
        found = cg.guaranteed_fidelity(code, noise, "spacetime", **options)
        ratio = gates / ((time.process_time() - start) / found.shots)
        print(
            f"{code}: gates {np.mean(fidelities):.3f} +/- {np.std(fidelities) / shots**0.5:.3f}, "
            f"guarantee {found.value:.3f} +/- {found.stderr:.3f}, {ratio:,.0f} times as fast"
        )


if __name__ == "__main__":
    main()
