"""Draws the bias and the shots kept against the radius of local selection, on a chain of 50 sites.

One set of shots serves every radius. Writes selection_radius.png.
"""

import argparse

import cirq
from matplotlib.figure import Figure

import cirq_gauge as cg

ERROR = 0.005


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="four sites and a few shots")
    sites, shots = (4, 20) if parser.parse_args().quick else (50, 1000)
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic(sites - 1), matter="fermions")
    flux, gate = cg.electric_energy(code) / (sites - 1), cirq.depolarize(ERROR)
    run = cg.compare_observable(
        flux,
        cg.KogutSusskind(code, coupling=2.0),
        time=1.0,
        steps=4,
        noise=cg.GaugeNoiseModel(code.qudits, gate=gate, readout=ERROR),
        strategies=["unprotected", "post_selected", "local"],
        shots=shots,
        seed=1,
    )
    print(run)
    radii = [radius for radius in (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 30, 49) if radius < sites]
    values = [flux.estimate(run.results["local"], "local", radius) for radius in radii]
    for radius, value in zip(radii, values, strict=True):
        print(f"radius {radius}: {value}, keeping {value.acceptance.value:.2%}")

    figure = Figure(figsize=(9, 3.7), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    biases = [value.value - run.ideal.value for value in values]
    left.errorbar(radii, biases, [value.stderr for value in values], fmt="o-", label="local")
    unselected = run.values["unprotected"].value - run.ideal.value
    left.axhline(unselected, color="C1", ls="--", label="every shot")
    left.axhline(0, color="k", lw=1)
    left.set(xlabel="radius, in links", ylabel="bias of the mean electric energy of a link")
    left.set_xscale("symlog", linthresh=4)
    left.set_xticks(radii, map(str, radii))
    left.legend(frameon=False)
    right.semilogy(radii, [value.acceptance.value for value in values], "o-")
    right.set(xlabel="radius, in links", ylabel="share of the shots kept")
    figure.suptitle(f"$Z_2$ with fermions on {sites} sites, error {ERROR}, {shots:,} shots")
    figure.savefig("selection_radius.png", dpi=130)


if __name__ == "__main__":
    main()
