"""Finds the correctable fraction above which keeping the gauge wins, with and without matter.

The paper's rule for small eps is 1/d in d dimensions. Regular matter, with the noise of a link on
each site, should make it 1/(d + 1), and other matter should leave it where it is. All lattices are
periodic, and the fidelities are the guarantees for every state. Writes matter_crossover.png.
"""

import argparse
import math

from matplotlib.figure import Figure

import cirq_gauge as cg

SHAPES = [(128,), (12, 12), (6, 6, 6)]
RATES = [0.0003, 0.001, 0.003, 0.01, 0.02]
CASES = [
    ("Z2", None, "$Z_2$, no matter", "o"),
    ("S3", "fermions", "$S_3$, fermions (not regular)", "x"),
    ("Z2", "fermions", "$Z_2$, fermions", "s"),
    ("S3", "higgs", "$S_3$, Higgs field", "^"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny lattices, one rate, few shots")
    is_quick = parser.parse_args().quick
    shapes = [(4,), (2, 2), (2, 2, 2)] if is_quick else SHAPES
    rates, shots = ([0.01], 50) if is_quick else (RATES, 10_000)

    figure = Figure(figsize=(9, 3.9), layout="constrained")
    axes = figure.subplots(1, len(shapes), sharey=True)
    print("eps:", *rates)
    for ax, shape in zip(axes, shapes, strict=True):
        d, lattice = len(shape), cg.Lattice.hypercubic(shape, periodic=True)
        for name, matter, label, marker in CASES:
            code = cg.GaugeCode(cg.group(name), lattice, matter=matter)
            found = [cg.crossover(code, eps, shots=shots, seed=1) for eps in rates]
            values = [each.value for each in found]
            errors = [0 if math.isnan(each.value) else each.stderr for each in found]
            ax.errorbar(rates, values, errors, marker=marker, fillstyle="none", label=label)
            print(f"{code}:", ", ".join(map(str, found)))
        ax.axhline(1 / d, color="k", ls="--", lw=1, label="$1/d$")
        ax.axhline(1 / (d + 1), color="k", ls=":", lw=1, label="$1/(d + 1)$")
        ax.set(xscale="log", xlabel=r"$\epsilon$", title=f"$d$ = {d}, {lattice}")
    axes[0].set(ylabel=r"crossover in $\epsilon_c\,/\,\epsilon$", ylim=(0.2, 1.03))
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig("matter_crossover.png", dpi=130)


if __name__ == "__main__":
    main()
