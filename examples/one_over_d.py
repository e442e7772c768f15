"""Tests the paper's rule that in d dimensions, correction wins above eps_c / eps = 1 / d.

The rule is for a state that every error harms. One with a phase on each plaquette comes close. A
Wilson state at beta 1 hardly feels L_g errors, so for it correction wins sooner. The picture goes
to one_over_d.png.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import cirq_gauge as cg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small tori and few shots")
    quick = parser.parse_args().quick
    group, shots = cg.group("S3"), 10 if quick else 3000
    fractions = np.linspace(0, 1, 2 if quick else 6)
    figure = Figure(figsize=(8.5, 4.4), layout="constrained")
    ax = figure.add_subplot()

    for shape, colour in [((2, 2), "C0")] if quick else [((16, 16), "C0"), ((6, 6, 6), "C1")]:
        code = cg.GaugeCode(group, cg.Lattice.hypercubic(shape, periodic=True))
        eps, d = 0.2 / code.lattice.num_links, len(shape)  # An error in one shot of five.
        states = {
            "plaquette phases": cg.plaquette_state(
                code, np.exp(1j * np.pi / 3 * group.defining_character.real)
            ),
            "Wilson, beta 1": cg.wilson_state(code, beta=1),
        }
        for (name, state), marker in zip(states.items(), "o^", strict=True):
            noises = (cg.biased_noise(group, eps, eps * fraction) for fraction in fractions)
            runs = [
                cg.compare(state, x, shots=shots, seed=k, exact=False) for k, x in enumerate(noises)
            ]
            gains, errors = np.transpose([(run.gain.value, run.gain.stderr) for run in runs])
            style = {"color": colour, "fillstyle": "full" if marker == "o" else "none"}
            ax.errorbar(fractions, gains, errors, fmt=marker, label=f"{d}D, {name}", **style)
        guaranteed = [run.guaranteed.value - (1 - eps) ** len(code.free_qudits) for run in runs]
        ax.plot(fractions, guaranteed, color=colour, label=f"{d}D, guaranteed for any state")
        ax.axvline(1 / d, color=colour, linestyle=":", label=f"1/{d}")
        subjects = {"any state": code, "phases": states["plaquette phases"]}
        for name, subject in list(subjects.items())[: 1 if quick else 2]:
            print(f"{code}, {name}: {cg.crossover(subject, eps, shots=shots, seed=1)}")

    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlabel=r"$\epsilon_c / \epsilon$", ylabel="restored - gauge-fixed fidelity")
    ax.set_title(r"S3 on periodic 16x16 and 6x6x6, at $\epsilon$ = 0.2 / links")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig("one_over_d.png", dpi=20 if quick else 110)


if __name__ == "__main__":
    main()
