"""The time and memory of `estimate`, and how often its 95% intervals hold the true value."""

import argparse
import time
import tracemalloc

import cirq
import numpy as np

import cirq_gauge as cg

# The lattice, the chance of flux around a plaquette and of a bit flip, the shots, and the radius.
COVERAGE = [
    ("5x5", 0.2, 0.02, 1000, 1),
    ("5x5", 0.2, 0.05, 200, 1),
    ("5x5", 0.2, 0.05, 60, 1),
    ("5x5", 0.01, 0.02, 300, 0),
    ("5x5", 0.2, 0.05, 100, 10),
    ("2x2", 0.2, 0.1, 20, 1),
    ("1x1", 0.01, 0.02, 200, 1),
    ("1x1", 0.5, 0.02, 4, 1),
]


def electric_energy(shape: str) -> cg.Observable:
    return cg.electric_energy(cg.GaugeCode(cg.group("Z2"), cg.Lattice.from_text(shape)))


def result_of(
    energy: cg.Observable, flux: float, flip: float, shots: int, rng: np.random.Generator
) -> cirq.Result:
    """Draws the fluxes around random plaquettes, and flips some of their bits."""
    lattice = energy.code.lattice
    bits = np.empty((lattice.num_links, shots), np.uint8)
    for row in bits:
        row[:] = rng.random(shots) < flip
    for path in lattice.plaquettes:
        bits[[link for link, _ in path]] ^= rng.random(shots) < flux
    (key,) = energy.readout(checks=True)[0].all_measurement_key_names()
    return cirq.ResultDict(records={key: np.ascontiguousarray(bits.T)[:, None]})


def speed(shape: str, shots: int, mitigation: str) -> None:
    energy = electric_energy(shape)
    result = result_of(energy, 0.2, 0.01, shots, np.random.default_rng(0))
    (record,) = result.records.values()
    start = time.process_time()
    record.sum(axis=2, dtype=float).std()
    plain = time.process_time() - start
    tracemalloc.start()
    start = time.process_time()
    estimate = energy.estimate(result, mitigation)
    seconds = time.process_time() - start
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(
        f"{mitigation}, {shots:,} shots of {len(energy.qudits)} qubits: {seconds:.2f} s, "
        f"{1e9 * seconds / record.size:.0f} ns a bit, {seconds / max(plain, 1e-9):.0f} times "
        f"NumPy's plain mean; {(peak + record.nbytes) / 1e6:.0f} MB with the result; "
        f"{estimate.acceptance:.0%} kept",
        flush=True,
    )


def coverage(shape: str, flux: float, flip: float, shots: int, radius: int, seeds: int) -> None:
    energy, rng = electric_energy(shape), np.random.default_rng(1)
    long = result_of(energy, flux, flip, shots * seeds, rng)
    truth = energy.estimate(long, "local", radius)
    ((key, record),) = long.records.items()
    results = (cirq.ResultDict(records={key: part}) for part in np.split(record, seeds))
    estimates = (energy.estimate(result, "local", radius) for result in results)
    found = [each for each in estimates if not np.isnan(each.value)]
    held = sum(each.interval[0] <= truth.value <= each.interval[1] for each in found)
    print(
        f"{shape}, flux {flux}, radius {radius}, {truth.acceptance.value * shots:.1f} of {shots} "
        f"shots kept: {held} of {len(found)} intervals hold the value of all shots together",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    shots = 1000 if quick else 1_000_000
    for shape, part in ("periodic 5x10", 4), ("periodic 5x10", 1), ("periodic 10x20", 1):
        speed(shape, shots // part, "local")
    for row in COVERAGE:
        coverage(*row, seeds=3 if quick else 1000)


if __name__ == "__main__":
    main()
