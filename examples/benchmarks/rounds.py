"""Times many rounds with faulty checks beside Stim with PyMatching, and counts their failures."""

import argparse
import gc
import time
import tracemalloc

import numpy as np
import pymatching
import stim

import cirq_gauge as cg

ROWS = [
    ("8x8", 0.005, 0.005),
    ("8x8", 0.005, 0.02),
    ("8x8", 0.01, 0.01),
    ("8x8", 0.002, 0.05),
    ("4x4x4", 0.003, 0.01),
]


def peer(lattice: cg.Lattice, eps: float, readout: float, rounds: int, shots: int):
    """The failure rate of matching on the whole history for Z2, and the seconds for its shots."""
    links, sites = " ".join(map(str, range(lattice.num_links))), lattice.num_sites
    stars = " ".join("*".join(f"X{link}" for link, _ in star) for star in lattice.stars)
    lines = [f"RX {links}"]
    for now in range(rounds):
        lines += [f"Z_ERROR({eps}) {links}", f"MPP({readout * (now < rounds - 1)}) {stars}"]
        for site in range(-sites, 0):
            lines.append(f"DETECTOR rec[{site}]" + f" rec[{site - sites}]" * (now > 0))
    # Once the charges match, the net error is right if it is right on every link outside the tree.
    lines.append("MX " + " ".join(map(str, lattice.free_links)))
    lines += [f"OBSERVABLE_INCLUDE({k}) rec[{-1 - k}]" for k in range(len(lattice.free_links))]
    circuit = stim.Circuit("\n".join(lines))
    matching = pymatching.Matching.from_detector_error_model(circuit.detector_error_model())
    sampler = circuit.compile_detector_sampler(seed=1)
    start = time.process_time()
    events, flips = sampler.sample(shots, separate_observables=True, bit_packed=True)
    found = matching.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
    return (found != flips).any(axis=1).mean(), time.process_time() - start


def ours(name: str, lattice: cg.Lattice, eps: float, readout: float, rounds: int, shots: int):
    code = cg.GaugeCode(cg.group(name), lattice)
    noise, options = cg.biased_noise(code.group, eps, eps), {"rounds": rounds, "readout": readout}
    gc.collect()
    start = time.process_time()
    found = cg.guaranteed_fidelity(code, noise, "spacetime", shots=shots, seed=1, **options)
    return found.infidelity, time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    square, shots = cg.Lattice.from_text("2x2" if quick else "8x8"), 300 if quick else 20_000
    for name in ("Z2", "S3"):
        ours(name, square, 0.01, 0.01, 2, 10)  # Imports and compiles.

    print(f"{square}, 10 rounds, eps 0.005, readout 0.01: CPU time to sample and decode a shot")
    base = min(peer(square, 0.005, 0.01, 10, shots)[1] for _ in range(3))
    print(f"Stim and PyMatching, Z2: {1e6 * base / shots:.1f} us")
    for name in ("Z2", "S3") if quick else ("Z2", "S3", "Q8", "BT"):
        seconds = min(ours(name, square, 0.005, 0.01, 10, shots)[1] for _ in range(3))
        print(f"{name}: {1e6 * seconds / shots:.0f} us, {seconds / base:.1f} times that")

    print("\nTime for each link and round, relative to the first row, and peak memory")
    sizes = [(2, 3), (3, 3)] if quick else [(8, 10), (16, 10), (64, 10), (8, 100), (8, 1000)]
    for name in ("Z2", "S3"):
        first = None
        for side, rounds in sizes:
            lattice = cg.Lattice.hypercubic((side, side))
            count = max(
                1, shots * 1440 // (lattice.num_links * min(rounds, 100)) // (1 + 99 * quick)
            )
            rate = ours(name, lattice, 0.005, 0.01, rounds, count)[1] / count / rounds
            first = first or rate / lattice.num_links
            tracemalloc.start()
            ours(name, lattice, 0.005, 0.01, rounds, min(count, 2**18 // lattice.num_links))
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            ratio = rate / lattice.num_links / first
            print(f"{name} on {lattice}, {rounds} rounds: {ratio:.2f}, {peak:.0f} MB")

    print("\nFailures over 10 rounds, as a multiple of those of matching on the whole history")
    for shape, eps, readout in [("2x2", 0.03, 0.02)] if quick else ROWS:
        lattice = cg.Lattice.from_text(shape)
        loss = peer(lattice, eps, readout, 10, 20 * shots)[0]
        cells = []
        for name in ("Z2", "S3", "Q8", "BT"):
            count = shots * (5 if name == "Z2" else 1)
            found = ours(name, lattice, eps, readout, 10, count)[0]
            error = np.hypot(found.stderr, found.value / np.sqrt(20 * shots * loss))
            cells.append(f"{name} {found.value / loss:.2f} +/- {error / loss:.2f}")
        print(f"{shape}, eps {eps}, readout {readout}: matching {loss:.4f}; {', '.join(cells)}")


if __name__ == "__main__":
    main()
