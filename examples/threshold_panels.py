"""Draws the four threshold panels of arXiv:2402.16780, with the infinite-volume curves added."""

import argparse

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import cirq_gauge as cg

SIDES = {2: [3, 4, 6, 11, 20], 3: [2, 3, 4, 8]}
QUICK_SIDES = {2: [3], 3: [2]}
TITLES = {"med": "MED", "kl": "local KL"}


def draw_panel(ax, dim, condition, sides, infinite):
    for periodic, colours, dashes in [(False, "Greys", "-"), (True, "Blues", "--")]:
        shades = matplotlib.colormaps[colours](np.linspace(0.4, 1, len(sides)))
        for side, shade in zip(sides, shades, strict=True):
            lattice = cg.Lattice.hypercubic((side,) * dim, periodic)
            label = f"{'periodic' if periodic else 'open'}, L = {side}"
            cg.plot_threshold(ax, lattice, condition, color=shade, ls=dashes, lw=1.2, label=label)
    if infinite:
        line = cg.plot_threshold(ax, dim, condition, color="tab:red", lw=2, label="infinite volume")
        ax.fill_between(*line.get_data(), color="tab:red", alpha=0.07, linewidth=0)
    ax.text(0.97, 0.04, "restoration favoured", ha="right", transform=ax.transAxes)
    ax.set(title=f"{dim}D, {TITLES[condition]}", xlim=(1 / dim - 0.08, 1), ylim=(0, None))
    ax.legend(fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="thresholds.png")
    parser.add_argument("--quick", action="store_true", help="tiny lattices and no limit")
    args = parser.parse_args()

    figure = Figure(figsize=(12, 8), layout="constrained")
    sizes = QUICK_SIDES if args.quick else SIDES
    for row, (dim, sides) in zip(figure.subplots(2, 2), sizes.items(), strict=True):
        for ax, condition in zip(row, TITLES, strict=True):
            draw_panel(ax, dim, condition, sides, infinite=not args.quick)
    figure.savefig(args.output, dpi=20 if args.quick else 110)
    print(f"Wrote {args.output}")


if __name__ == "__main__":
    main()
