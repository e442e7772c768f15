"""How often Monte Carlo's 95% intervals hold the value that a long run of contraction gives."""

import argparse

import numpy as np

import cirq_gauge as cg

NAMES = ("fixed", "unprotected", "acceptance", "post_selected", "restored")
CASES = [  # Z2 freezes near beta 0.76 in 3D. At beta 8, S3 is frozen on this small torus.
    *(("Z2", "periodic 2x2x2", beta) for beta in (0.1, 0.76, 1.5)),
    *(("S3", "periodic 3x3", beta) for beta in (0.1, 2, 8)),
    ("Z3", "open 2x1x1", 1.1),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    seeds, shots, long = (2, 10, 20) if quick else (100, 150, 15_000)
    print("Share of intervals that hold it, and the deviations' root mean square in errors")
    for name, lattice, beta in [("Z2", "1x1", 1)] if quick else CASES:
        code = cg.GaugeCode(cg.group(name), cg.Lattice.from_text(lattice))
        job = cg.wilson_state(code, beta), cg.biased_noise(code.group, 0.03, 0.018)
        truth = cg.compare(*job, method="contraction", shots=long, seed=0)
        runs = [
            cg.compare(*job, method="montecarlo", shots=shots, seed=s + 1) for s in range(seeds)
        ]
        cells = []
        for field in NAMES:
            right, found = getattr(truth, field).value, [getattr(run, field) for run in runs]
            held = np.mean([x.interval[0] <= right <= x.interval[1] for x in found])
            spread = np.sqrt(np.mean([((x.value - right) / x.stderr) ** 2 for x in found]))
            cells.append(f"{field} {held:.2f}, {spread:.2f}")
        unmixed = sum(run.restored.skipped > 0 for run in runs)
        print(f"{code}, beta {beta}: {'; '.join(cells)}; {unmixed} runs with skips", flush=True)


if __name__ == "__main__":
    main()
