"""Times `cirq-gauge observe` on a Z2 chain of 20 sites with fermions, against a budget."""

import argparse
import time

from cirq_gauge.cli import main as command

BUDGET = 120  # Seconds.
JOB = "observe --group Z2 --matter fermions --observable electric --steps 4 --time 1 --seed 1"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two sites and a few shots")
    links, shots = (1, 5) if parser.parse_args().quick else (19, 2000)
    start = time.perf_counter()
    command(f"{JOB} --gate-error 2e-3 --lattice {links} --shots {shots}".split())
    seconds = time.perf_counter() - start
    print(
        f"\n{shots:,} shots of each circuit: {seconds:.0f} s, {seconds / BUDGET:.2f} of {BUDGET} s"
    )


if __name__ == "__main__":
    main()
