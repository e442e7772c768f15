"""Draws idea.png: Gauss's law, gauge fixing, the charges of some errors, and their recovery."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import cirq_gauge as cg

CODE = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((3, 3)))
LATTICE = CODE.lattice
SITE = 5
ERRORS = {2: "2", 10: "1b", 22: "1b"}  # Gamma errors: a link, and the name of its irrep.


def label(ax, link, text, **style):
    tail, head = LATTICE.positions[LATTICE.links[link]]
    upright = tail[0] == head[0]
    place = (tail + head) / 2 + ((0.12, 0) if upright else (0, 0.17))
    ax.text(*place, text, ha="left" if upright else "center", va="center", **style)


def charges():
    """Returns the irrep at each site. Where these errors meet, their irreps fuse in one way."""
    group, syndrome = CODE.group, np.zeros(LATTICE.num_sites, int)
    for link, name in ERRORS.items():
        irrep = group.irrep_names.index(name)
        for site, added in zip(LATTICE.links[link], (irrep, group.duals[irrep]), strict=True):
            (syndrome[site],) = np.flatnonzero(group.fusion[syndrome[site], added])
    return syndrome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a coarse picture")
    quick = parser.parse_args().quick
    figure = Figure(figsize=(12.5, 4.2), layout="constrained")
    law, fixing, errors, recovery = figure.subplots(1, 4)

    cg.plot_lattice(law, CODE)
    law.plot(*LATTICE.positions[SITE], "o", color="tab:purple", markersize=9)
    for link, sign in LATTICE.stars[SITE]:
        label(law, link, "$hU$" if sign > 0 else "$Uh^{-1}$", color="tab:purple", size=12)
    law.set_title("Gauss's law: this move at a site\nleaves the state unchanged")

    cg.plot_lattice(fixing, CODE)
    for link in range(LATTICE.num_links):
        stored = link in LATTICE.free_links
        label(fixing, link, "$U$" if stored else "1", color="tab:green" if stored else "0.35")
    fixing.set_title(
        "Gauge fixing: set a tree to 1, and\n"
        f"store {len(LATTICE.free_links)} links of the {LATTICE.num_links}"
    )

    syndrome = charges()
    cg.plot_lattice(errors, CODE, errors=list(ERRORS), syndrome=syndrome)
    for link, name in ERRORS.items():
        label(errors, link, rf"$\Gamma_\mathrm{{{name}}}$", color="#d95f02", size=12)
    errors.set_title("Or keep every link: a $\\Gamma$ error\nleaves a charge at each end")

    forest = cg.decoder("bp", CODE.group, LATTICE).decode(syndrome)
    cg.plot_lattice(recovery, CODE, errors=list(ERRORS), syndrome=syndrome, forest=forest)
    recovery.set_title("A decoder joins the charges by a\nforest, and errors on it are undone")

    for ax in figure.axes:
        ax.set(xlim=(-0.3, 3.5), ylim=(-0.2, 3.4))
    handles, names = recovery.get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=len(names), frameon=False)
    figure.savefig("idea.png", dpi=20 if quick else 110)


if __name__ == "__main__":
    main()
