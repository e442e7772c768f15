"""What do faulty checks cost? Sweeps ten rounds on an open 8x8 patch and draws faulty_checks.png.

The shots go to faulty_checks.csv, so a second run only draws.
"""

import argparse
import functools
import itertools

from matplotlib.figure import Figure

import cirq_gauge as cg

RATE = 0.012  # The eps at which the groups are compared.
FRACTIONS = [0.5, 0.65, 0.8]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a 2x2 patch and few shots")
    quick = parser.parse_args().quick
    groups = ["S3"] if quick else ["Z2", "Z3", "S3", "Q8", "BT"]
    readouts = [0, 0.05] if quick else [0, 0.05, 0.15]
    lattice, rounds = cg.Lattice.hypercubic((2, 2) if quick else (8, 8)), 3 if quick else 10
    sweep = functools.partial(
        cg.sweep,
        "faulty_checks.csv",
        lattices=[lattice],
        decoders=["spacetime"],
        rounds=[rounds],
        shots=200 if quick else 1000,
        workers=1 if quick else None,
    )

    # With Gamma errors alone, every failure is the decoder's. Rare failures need more shots.
    shots = {RATE: 200} if quick else {0.003: 8000, 0.006: 3000, RATE: 1500, 0.024: 600}
    failures: list[cg.SweepPoint] = []
    for eps, readout in itertools.product(shots, readouts):
        count = shots[eps] if readout < 0.1 else min(shots[eps], shots[RATE])
        failures += sweep(groups=groups, eps=[eps], fractions=[1], readout=[readout], shots=count)
    rates = [RATE] if quick else [0.003, RATE, 0.024, 0.04]
    by_eps = sweep(groups=["S3"], eps=rates, fractions=FRACTIONS, readout=readouts)
    more = readouts if quick else [*readouts, 0.1]
    by_readout = sweep(groups=groups, eps=[RATE], fractions=FRACTIONS, readout=more)

    print(f"{lattice}, {rounds} rounds, eps = {RATE}: N_T/N_L = {cg.minimum_fraction(lattice):.4f}")
    crossovers = by_readout.crossovers()
    for p in (p for group in groups for p in failures if (p.group, p.eps) == (group, RATE)):
        rate = p.error_rates["restored"]
        level = crossovers[p.group, p.lattice, None, p.decoder, p.rounds, p.readout][RATE]
        print(
            f"{p.group}  readout {p.readout:<4g}  error per link and round {rate.value:.2e} "
            f"+/- {rate.stderr:.1e}  crossover {level.value:.4f} +/- {level.stderr:.4f}"
        )

    figure = Figure(figsize=(13, 9), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[1, 1.35])
    draw_failures(top, groups, failures)
    top.suptitle(f"Gamma errors alone on {lattice}, over {rounds} rounds")
    left, right = bottom.subplots(1, 2)
    cg.plot_crossover(left, by_eps)
    left.axvline(cg.minimum_fraction(lattice), linestyle="-.", color="0.3", label="$N_T / N_L$")
    cg.plot_crossover(right, by_readout, against="readout")
    for ax in left, right:
        ax.set_xlim(0.55, 0.62)
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, fontsize=8, frameon=False
        )
    figure.savefig("faulty_checks.png", dpi=20 if quick else 110)


def draw_failures(figure, groups: list[str], points: list[cg.SweepPoint]) -> None:
    """Draws the failure per round against eps, in a panel for each group."""
    axes = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    for ax, group in zip(axes, groups, strict=True):
        own = [point for point in points if point.group == group]
        cg.plot_fidelities(ax, own, with_bounds=False, infidelity=True, per_round=True)
        rates = sorted({point.eps for point in own})
        ax.set_xticks(rates, map(str, rates))
        ax.set_xticks([], minor=True)
        ax.set_title(group)
        ax.label_outer()
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False)


if __name__ == "__main__":
    main()
