"""Breaks a string of flux between two static charges, on a Z2 chain with fermions.

The string starts on the five links between the charges. Its energy equals that of the pairs of
fermions that can screen it, so it breaks. The circuits are exact but for their Trotter steps and
the simulator's cutoff. Writes string_breaking.png.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import cirq_gauge as cg

LINKS, FIRST, LAST = 15, 5, 10
COUPLING, HOPPING, DT = 2.0, 0.5, 0.1
RESONANT_MASS = COUPLING**2 / 2  # One link's flux costs g^2, and a pair of fermions twice the mass.


def flux_by_time(code: cg.GaugeCode, mass: float, steps: int) -> np.ndarray:
    """Returns the chance of flux on each link, after each Trotter step."""
    step = cg.KogutSusskind(code, COUPLING, hopping=HOPPING, mass=mass).trotter(DT)
    fluxes = [cg.electric_energy(code, [0, 1], links=[link]) for link in range(LINKS)]
    string = cg.string_state(code, [(link, 1) for link in range(FIRST, LAST)])
    simulator = cg.TensorNetworkSimulator(cutoff=1e-10)
    state = simulator.simulate(cg.prepare(string))
    rows = []
    for _ in range(steps + 1):
        rows.append([state.expectation(flux) for flux in fluxes])
        state = simulator.simulate(step, initial_state=state)
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two steps")
    steps = 2 if parser.parse_args().quick else 50
    lattice = cg.Lattice.hypercubic(LINKS)
    charges = {FIRST: "1b", LAST: "1b"}
    code = cg.GaugeCode(cg.group("Z2"), lattice, matter="fermions", charges=charges)

    figure = Figure(figsize=(9, 3.9), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    cases = {"the string breaks": RESONANT_MASS, "it holds": 2.5 * RESONANT_MASS}
    for ax, (label, mass) in zip(axes, cases.items(), strict=True):
        flux = flux_by_time(code, mass, steps)
        times = DT * (np.arange(steps + 2) - 0.5)
        image = ax.pcolormesh(np.arange(LINKS + 1), times, flux, vmin=0, vmax=1, cmap="magma")
        ax.vlines([FIRST, LAST], times[0], times[-1], color="c", ls=":")
        ax.set(xlabel="site", title=f"mass {mass:g}: {label}", xticks=range(0, LINKS + 1, 5))
        inside = flux[:, FIRST:LAST].mean(axis=1)
        print(
            f"mass {mass:g}: the mean flux between the charges falls from {inside[0]:.2f} "
            f"to {inside.min():.2f}, at the time {DT * inside.argmin():.1f}"
        )
    axes[0].set(ylabel="time")
    figure.colorbar(image, ax=axes, label="chance of flux on a link")
    figure.suptitle(rf"A $Z_2$ string between two static charges, at coupling {COUPLING:g}")
    figure.savefig("string_breaking.png", dpi=130)


if __name__ == "__main__":
    main()
