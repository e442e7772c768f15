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

    figure = Figure(figsize=(13, 4.6), layout="constrained")
    shot, fidelities, crossover = figure.subplots(1, 3)
    draw_shot(shot, lattice)
    cg.plot_fidelities(fidelities, [p for p in results if p.fraction == 0.8 and p.eps <= 0.1])
    fidelities.legend()
    cg.plot_crossover(crossover, results)
    crossover.legend(loc="upper right")
    figure.savefig("crossover_map.png", dpi=110)


def draw_shot(ax, lattice: cg.Lattice) -> None:
    """Z3 errors, whose charges add up modulo 3, and the forest that bp finds for them."""
    rng = np.random.default_rng(3)
    errors = rng.integers(1, 3, lattice.num_links) * (rng.random(lattice.num_links) < 0.07)
    syndrome = np.array([sum(sign * errors[k] for k, sign in star) % 3 for star in lattice.stars])
    forest = cg.decoder("bp", cg.group("Z3"), lattice).decode(syndrome)
    cg.plot_lattice(ax, lattice, errors=errors > 0, syndrome=syndrome, forest=forest)
    ax.set_title("One decoded shot of Z3")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)


if __name__ == "__main__":
    main()
