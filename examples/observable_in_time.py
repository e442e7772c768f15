"""Draws the electric energy of a Z2 chain with fermions against time, as each strategy measures it.

Every gate depolarises its qudits, and every reading can be wrong. Writes observable_in_time.png.
"""

import argparse

import cirq
from matplotlib.figure import Figure

import cirq_gauge as cg

DT, ERROR = 0.3, 0.004


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one link and a few shots")
    links, steps, shots = (1, [1, 2], 5) if parser.parse_args().quick else (3, range(1, 11), 2000)
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic(links), matter="fermions")
    gate = cirq.depolarize(ERROR)
    runs = cg.compare_observable(
        cg.electric_energy(code),
        cg.KogutSusskind(code, coupling=1.5),
        time=[DT * count for count in steps],
        steps=steps,
        noise=cg.GaugeNoiseModel(code.qudits, gate=gate, ancilla=gate, readout=ERROR),
        shots=shots,
        seed=1,
    )
    for run in runs:
        errors = ", ".join(f"{name} {error:.2f}" for name, error in run.errors.items())
        print(f"time {run.time:.1f}: {errors}; leaders {', '.join(run.leaders)}")

    figure = Figure(figsize=(8.5, 4.2), layout="constrained")
    cg.plot_observable(figure.add_subplot(ylabel="electric energy"), runs)
    figure.savefig("observable_in_time.png", dpi=130)


if __name__ == "__main__":
    main()
