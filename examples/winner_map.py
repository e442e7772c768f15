"""Maps who wins a whole evolution over gate error and fraction, in 2D and 3D: winner_map.png."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import cirq_gauge as cg


def ratio(hamiltonian: cg.KogutSusskind, eps: float, fraction: float, steps: int, shots: int):
    """Returns the restored loss -ln F over the gauge-fixed loss, and the mark for that cell."""
    code = hamiltonian.code
    gate = cg.biased_noise(code.group, eps, eps * fraction)
    model = cg.GaugeNoiseModel(code.qudits, gate=gate, ancilla=gate, pointer=eps, readout=0.01)
    run = cg.compare_evolution(hamiltonian, model, steps / 10, steps, shots=shots, seed=1)
    mark = "?" if run.winner is None else ""
    if run.winner == "restored" and run.noisy_last_round.interval[0] < run.fixed.value:
        mark = "*"
    return run.restored.log_value / run.fixed.log_value, mark


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a coarse map of tiny lattices")
    quick = parser.parse_args().quick
    rates = [1e-4] if quick else [1e-6, 1e-5, 1e-4]
    fractions = [0.5, 1] if quick else [0, 0.2, 0.4, 0.6, 0.8, 1]
    cases = [("Z3", "1x1")] if quick else [("Z3", "8x8"), ("S3", "8x8"), ("S3", "3x3x3")]
    steps, shots = (1, 20) if quick else (10, 1000)

    figure, axes = plt.subplots(1, 3, figsize=(12, 3.3), layout="constrained")
    for ax, (name, shape) in zip(axes, cases, strict=False):
        hamiltonian = cg.KogutSusskind(cg.GaugeCode(cg.group(name), cg.Lattice.from_text(shape)))
        cells = [[ratio(hamiltonian, e, f, steps, shots) for f in fractions] for e in rates]
        values = np.array([[value for value, _ in row] for row in cells])
        image = ax.imshow(
            values,
            origin="lower",
            aspect="auto",
            cmap="RdBu_r",
            norm="log",
            vmin=0.25,
            vmax=4,
        )
        for (row, column), value in np.ndenumerate(values):
            text = f"{value:.2f}{cells[row][column][1]}"
            ax.text(column, row, text, ha="center", va="center", color="w" if value < 0.4 else "k")
        ax.set_xticks(range(len(fractions)), map(str, fractions))
        ax.set_yticks(range(len(rates)), (f"{rate:.0e}" for rate in rates))
        ax.set(title=f"{name} on {shape}, {steps} steps", xlabel=r"$\epsilon_c / \epsilon$")
    axes[0].set_ylabel("gate error")
    bar = figure.colorbar(image, ax=axes, label=r"$-\ln F$, restored over gauge-fixed")
    bar.set_ticks([0.25, 1, 4], labels=["0.25: keep", "1", "4: fix"])
    bar.minorticks_off()
    figure.supxlabel("* needs the perfect last round     ? too close to call", fontsize="medium")
    figure.savefig("winner_map.png", dpi=110)
    plt.close(figure)


if __name__ == "__main__":
    main()
