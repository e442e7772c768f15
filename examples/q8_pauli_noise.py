"""Q8 on three qubits a link, under Pauli noise: when does Gauss's law beat gauge fixing?

Only Z errors are correctable. For each share of them, a gate-level circuit prepares a Wilson
state, adds noise, corrects it and undoes the preparation. The frequency of all links in |0> is then
the restored fidelity, which `compare` gives without any circuit.
"""

import argparse

import cirq
import numpy as np

import cirq_gauge as cg

EPS = 0.06


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one plaquette and few shots")
    shape, shots = ((1, 1), 4) if parser.parse_args().quick else ((3, 1), 600)
    code = cg.GaugeCode(cg.group("Q8"), cg.Lattice.hypercubic(shape))
    state = cg.wilson_state(code)
    prepare, simulator = cg.prepare(state), cg.TensorNetworkSimulator(seed=1)

    print(f"{code}, eps = {EPS}\n")
    print("eps_c/eps  gauge-fixed  unprotected  restored, compare  restored, circuit")
    for share in (1 / 3, 0.8, 1.0):
        flip = EPS * (1 - share) / 6
        noise = cg.q8_pauli_noise(p_x=flip, p_y=flip, p_z=EPS * share / 3)
        circuit = cirq.Circuit(
            prepare,
            noise.on_each(code.qudits),
            code.correct(noise=noise),
            cirq.inverse(prepare),
            cirq.measure(code.qudits, key="links"),
        )
        returned = ~simulator.run(circuit, repetitions=shots).measurements["links"].any(axis=1)
        result = cg.compare(state, noise, shots=10 * shots, seed=1)
        print(
            f"{cg.error_rates(noise).fraction:9.2f}  {result.fixed.value:11.3f}  "
            f"{result.unprotected.value:11.3f}  "
            f"{result.restored.value:7.3f} +/- {result.restored.stderr:.3f}  "
            f"{returned.mean():7.3f} +/- {np.std(returned, ddof=1) / np.sqrt(shots):.3f}"
        )


if __name__ == "__main__":
    main()
