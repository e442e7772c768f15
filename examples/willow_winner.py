"""Draws each strategy's error against depth on the virtual Willow, for two observables of Z2.

It needs cirq-google and qsimcirq, and contacts no service. Writes willow_winner.png.
"""

import argparse

from matplotlib.figure import Figure

import cirq_gauge as cg

DT = 0.25
STYLES = {"fixed": "C0s-", "unprotected": "C1o-", "post_selected": "C2v-", "local": "C3^-"}
STYLES["decoded"] = "C4D-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one plaquette and a few shots")
    quick = parser.parse_args().quick
    side, steps, shots = (1, [1], 10) if quick else (2, [1, 2, 3, 4, 6, 8, 10, 12], 3000)
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((side, side)))
    observables = {
        "electric energy": cg.electric_energy(code),
        "plaquette": cg.mean_plaquette(code),
    }

    figure = Figure(figsize=(9, 4.1), layout="constrained")
    for ax, (title, observable) in zip(figure.subplots(1, 2), observables.items(), strict=True):
        runs = cg.compare_observable(
            observable,
            cg.KogutSusskind(code, coupling=1.0),
            time=[DT * count for count in steps],
            steps=steps,
            device="willow_pink",
            strategies=STYLES,
            shots=shots,
            seed=1,
        )
        for name, style in STYLES.items():
            errors = [run.errors[name] for run in runs]
            ax.semilogy(steps, errors, style, label=name, lw=1, ms=4, mfc="none")
        for count, run in zip(steps, runs, strict=True):
            size = 14 if len(run.leaders) == 1 else 7
            ax.plot(count, run.errors[run.winner], STYLES[run.winner][:2] + "*", ms=size)
            errors = ", ".join(f"{name} {error:.2g}" for name, error in run.errors.items())
            print(f"{title}, {count} steps: {errors}; leaders {', '.join(run.leaders)}")
        ax.set(title=title, xlabel=f"Trotter steps of {DT}", ylabel="error", xticks=steps)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    figure.savefig("willow_winner.png", dpi=130)


if __name__ == "__main__":
    main()
