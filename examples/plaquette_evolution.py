"""Evolves one S3 plaquette under noise: gauge-fixed, unprotected, and corrected at each step.

The state starts in the electric vacuum. After each Trotter step every stored link meets the same
channel: one link if the gauge is fixed, four if not. Writes plaquette_evolution.png.
"""

import argparse

import cirq
import numpy as np
from matplotlib.figure import Figure
from tqdm import trange

import cirq_gauge as cg

DT, EPS, EPS_C = 0.2, 0.03, 0.028


def trajectories(start, step, count, shots, measure):
    """Returns `measure(state, k)` after each k steps, in the shape (shots, count + 1, values)."""
    simulator, rows = cg.TensorNetworkSimulator(seed=1), []
    for _ in trange(shots, desc="Trajectories", leave=False, disable=None):
        state = simulator.simulate(start)
        rows.append([measure(state, 0)])
        for k in range(1, count + 1):
            state = simulator.simulate(step, initial_state=state)
            rows[-1].append(measure(state, k))
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two steps and two trajectories")
    count, shots = (2, 2) if parser.parse_args().quick else (20, 200)
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((1, 1)))
    hamiltonian, vacuum = cg.KogutSusskind(code, coupling=0.7), cg.electric_vacuum(code)
    noise, times = cg.biased_noise(code.group, EPS, EPS_C), DT * np.arange(count + 1)

    figure = Figure(figsize=(9, 3.9), layout="constrained")
    axes = figure.subplots(1, 2)
    for label, fixed, correct in [
        ("gauge-fixed", True, []),
        ("unprotected", False, []),
        ("corrected each step", False, code.correct(noise=noise)),
    ]:
        start, step = cg.prepare(vacuum, fixed=fixed), hamiltonian.trotter(DT, fixed=fixed)
        plaquette = cg.mean_plaquette(code, fixed=fixed)
        ideal = [cg.TensorNetworkSimulator().simulate(start + step * k) for k in range(count + 1)]

        def measure(state, k, plaquette=plaquette, ideal=ideal):
            return state.expectation(plaquette), abs(ideal[k].overlap(state)) ** 2

        noisy = cirq.Circuit(
            step, noise.on_each(code.free_qudits if fixed else code.qudits), correct
        )
        values = trajectories(start, noisy, count, shots, measure)
        means, errors = values.mean(axis=0).T, values.std(axis=0, ddof=1).T / np.sqrt(shots)
        for ax, mean, error in zip(axes, means, errors, strict=True):
            ax.errorbar(times, mean, error, marker=".", label=label)
        print(f"{label:20} final fidelity {means[1, -1]:.3f} +/- {errors[1, -1]:.3f}")

    axes[0].plot(times, [state.expectation(plaquette) for state in ideal], "k--", lw=1, zorder=3)
    axes[1].axhline(1, color="k", ls="--", lw=1, label="no noise")
    axes[0].set(xlabel="time", ylabel=r"plaquette, Re $\chi(U_p)\,/\,d$")
    axes[1].set(xlabel="time", ylabel="fidelity", ylim=(0, 1.03))
    figure.legend(
        *axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.suptitle(rf"One $S_3$ plaquette, $\epsilon$ = {EPS} and $\epsilon_c$ = {EPS_C} a step")
    figure.savefig("plaquette_evolution.png", dpi=130)


if __name__ == "__main__":
    main()
