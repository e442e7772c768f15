"""Times the guarantee with matter, as a multiple of pure gauge theory on the same lattice."""

import argparse
import time

import cirq_gauge as cg

# The group, the matter, the lattice, the decoder, the rounds and eps.
ROWS = [
    ("Z2", "fermions", "8x8", "bp", 1, 0.02),
    ("Z2", "fermions", "8x8", "matching", 1, 0.02),
    ("Z2", "higgs", "4x4x4", "bp", 1, 0.01),
    ("Z2", "fermions", "64x64", "bp", 1, 0.002),
    ("Z2", "fermions", "periodic 50", "bp", 1, 0.02),
    ("S3", "higgs", "8x8", "bp", 1, 0.02),
    ("S3", "fermions", "8x8", "bp", 1, 0.02),
    ("Z2", "fermions", "8x8", "spacetime", 10, 0.005),
    ("S3", "higgs", "8x8", "spacetime", 10, 0.005),
    ("S3", "higgs", "32x32", "spacetime", 10, 0.002),
]


def seconds(code: cg.GaugeCode, decoder: str, rounds: int, eps: float, shots: int) -> float:
    """Returns the CPU time of one guarantee, with eps alike on links and sites."""
    noise = cg.biased_noise(code.group, eps, 0.8 * eps)
    options = {"site_noise": eps, "rounds": rounds, "readout": 0.01 * (rounds > 1)}
    start = time.process_time()
    cg.guaranteed_fidelity(code, noise, decoder, shots=shots, seed=1, **options)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    for name, matter, shape, decoder, rounds, eps in ROWS[::4] if quick else ROWS:
        group, lattice = cg.group(name), cg.Lattice.from_text(shape)
        codes = cg.GaugeCode(group, lattice), cg.GaugeCode(group, lattice, matter=matter)
        shots = 20 if quick else 4_000_000 // (lattice.num_links * rounds)
        # The first of the repeats also imports and compiles.
        times = [[seconds(code, decoder, rounds, eps, shots) for code in codes] for _ in range(4)]
        pure, with_matter = map(min, zip(*times, strict=True))
        print(
            f"{codes[1]}, {decoder}, rounds={rounds}: {1e6 * with_matter / shots:.0f} us a shot, "
            f"{with_matter / max(pure, 1e-9):.2f} times pure gauge theory"
        )


if __name__ == "__main__":
    main()
