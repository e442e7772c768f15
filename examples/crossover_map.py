"""Where does redundancy win? Sweeps S3 and Z2 on an open 8x8 patch and draws crossover_map.png.

The shots go to crossover_map.csv, so a second run only draws.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import cirq_gauge as cg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a 3x3 patch and few shots")
    quick = parser.parse_args().quick
    lattice = cg.Lattice.hypercubic((3, 3) if quick else (8, 8))
    results = cg.sweep(
        "crossover_map.csv",
        groups=["S3", "Z2"],
        lattices=[lattice],
        eps=[0.02, 0.1] if quick else [0.005, 0.02, 0.04, 0.06, 0.08, 0.1, 0.13, 0.16],
        fractions=[0.5, 0.6, 0.7, 0.8],
        shots=300 if quick else 10_000,
        workers=1 if quick else None,
        progress=True,
    )

    figure = Figure(figsize=(13, 5), layout="constrained")
    shot, fidelities, crossover = figure.subplots(1, 3)
    draw_shot(shot, lattice)
    cg.plot_fidelities(fidelities, [p for p in results if p.fraction == 0.8 and p.eps <= 0.1])
    cg.plot_crossover(crossover, results)
    for ax, drop in [(shot, 0), (fidelities, -0.13), (crossover, -0.13)]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, drop), ncols=2, frameon=False)
    figure.savefig("crossover_map.png", dpi=20 if quick else 110)


def draw_shot(ax, lattice: cg.Lattice) -> None:
    """Draws Gamma errors of S3, the charges that they fuse to, and the forest that bp finds."""
    group, rng = cg.group("S3"), np.random.default_rng(7)
    errors = np.flatnonzero(rng.random(lattice.num_links) < 0.07)
    syndrome = np.zeros(lattice.num_sites, int)
    for link in errors:
        irrep = group.electric_labels[rng.integers(1, group.order), 0]
        for site, added in zip(lattice.links[link], (irrep, group.duals[irrep]), strict=True):
            odds = group.fusion[syndrome[site], added] * group.dims
            syndrome[site] = rng.choice(len(odds), p=odds / odds.sum())
    forest = cg.decoder("bp", group, lattice).decode(syndrome)
    cg.plot_lattice(ax, lattice, errors=errors, syndrome=syndrome, forest=forest, group=group)
    ax.set_title("One decoded shot of S3")


if __name__ == "__main__":
    main()
