"""Noisy shots of lattices with fermions, in TensorNetworkSimulator and in Qiskit Aer's MPS.

Each circuit evolves the vacuum, with noise after every gate on two qudits, and reads out the
electric energy. Aer is optional. It gets the same gates and noise, the same cutoff, and our order
of the qubits. A further baseline is our simulator with one call for each shot.
"""

import argparse
import importlib.util
import resource
import time
import warnings
from typing import NamedTuple

import cirq
import numpy as np

import cirq_gauge as cg
from cirq_gauge.noise.sites import depolarising
from cirq_gauge.simulator.layout import rank_qudits

CUTOFF = 1e-8
ERROR = 2e-3
STEP_TIME = 0.25


class Case(NamedTuple):
    group: str
    shape: tuple[int, ...]
    steps: int
    noise: str = "depolarising"
    checks: bool = False  # Whether Gauss's law is measured after each step.

    def __str__(self) -> str:
        shape = "x".join(map(str, self.shape))
        extra = ", checks" if self.checks else ", damping" if self.noise == "damping" else ""
        return f"{self.group} {shape}, {self.steps} steps{extra}"


class Job:
    """A case's circuit, on qubits for Z2 and otherwise on native qudits."""

    def __init__(self, case: Case) -> None:
        self.case = case
        lattice = cg.Lattice.hypercubic(case.shape)
        self.code = cg.GaugeCode(cg.group(case.group), lattice, matter="fermions")
        hamiltonian = cg.KogutSusskind(self.code, coupling=1.1, hopping=0.65, mass=0.7)
        self.observable = cg.electric_energy(self.code) / lattice.num_links
        circuit = cg.prepare(cg.electric_vacuum(self.code))
        for step in range(case.steps):
            circuit += hamiltonian.trotter(STEP_TIME, order=1)
            if case.checks:
                circuit += self.code.measure(key=f"step{step}", per_site=True)
        (ending,) = self.observable.readout()
        circuit += ending
        self.clean = cg.to_qubits(circuit) if case.group == "Z2" else circuit
        self.noisy = cirq.Circuit([op, self.errors(op)] for op in self.clean.all_operations())

    def errors(self, op: cirq.Operation) -> list[cirq.Operation]:
        if len(op.qubits) != 2 or cirq.is_measurement(op):
            return []
        if self.case.noise == "damping":
            return cirq.amplitude_damp(ERROR).on_each(op.qubits)
        if self.case.group == "Z2":
            return [cirq.depolarize(ERROR, 2).on(*op.qubits)]
        return [depolarising(qudit.dimension, ERROR / 2).on(qudit) for qudit in op.qubits]

    def ours(self, shots: int, workers: int = 1) -> tuple[float, cg.Estimate, int]:
        """Returns the seconds for a shot, the observable, and the largest bond."""
        simulator = cg.TensorNetworkSimulator(seed=1, cutoff=CUTOFF, workers=workers)
        start = time.perf_counter()
        result = simulator.run(self.noisy, repetitions=shots)
        seconds = (time.perf_counter() - start) / shots
        return seconds, self.observable.estimate(result), simulator.largest_bond

    def aer(self, shots: int) -> tuple[float, cg.Estimate]:
        import qiskit
        from qiskit.transpiler.passes import Optimize1qGatesDecomposition
        from qiskit_aer import AerSimulator, noise

        qubits = sorted(self.clean.all_qubits())
        axes = {qubit: axis for axis, qubit in enumerate(qubits)}
        ranks = rank_qudits(self.noisy.all_operations(), axes)
        order = sorted(axes.values(), key=lambda axis: ranks.get(axis, -1))
        loaded = qiskit.qasm3.loads(cg.to_qasm(self.clean))
        placed = qiskit.QuantumCircuit(*loaded.qregs, *loaded.cregs)
        placed.compose(loaded, np.argsort(order).tolist(), inplace=True)
        placed = Optimize1qGatesDecomposition(["u"])(placed)

        error = noise.depolarizing_error(ERROR * 16 / 15, 2)
        if self.case.noise == "damping":
            error = noise.amplitude_damping_error(ERROR)
            error = error.tensor(error)
        model = noise.NoiseModel()
        model.add_all_qubit_quantum_error(error, ["cx", "cz"])
        simulator = AerSimulator(
            method="matrix_product_state",
            noise_model=model,
            max_parallel_threads=1,
            matrix_product_state_truncation_threshold=CUTOFF,
        )
        start = time.perf_counter()
        counts = simulator.run(placed, shots=shots, seed_simulator=1).result().get_counts()
        seconds = (time.perf_counter() - start) / shots
        return seconds, self.observable.estimate(cg.from_counts(self.clean, counts))


CHAINS = [Case("Z2", (sites - 1,), steps) for sites, steps in ((8, 8), (20, 4), (20, 8), (50, 4))]
OTHERS = [
    Case("Z2", (19,), 4, noise="damping"),
    Case("Z2", (19,), 4, checks=True),
    Case("Z2", (7, 1), 2),
    Case("S3", (19,), 2),
]
TINY = [Case("Z2", (3,), 1), Case("Z2", (2,), 1, "damping", True), Case("S3", (2,), 1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    parser.add_argument("--shots", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cg.TruncationWarning)
    shots = 20 if arguments.quick else arguments.shots
    jobs = [Job(case) for case in (TINY if arguments.quick else CHAINS + OTHERS)]
    jobs[0].ours(2)

    print("On one core               qudits  bond  ms a shot  against one call a shot")
    runs = [job.ours(shots) for job in jobs]
    for job, (seconds, _, bond) in zip(jobs, runs, strict=True):
        size = len(job.clean.all_qubits())
        ratio = seconds / job.ours(1)[0]
        print(f"{job.case!s:26} {size:5} {bond:5} {1000 * seconds:10.1f}  {ratio:.3f}")

    print()
    for sites in (2,) if arguments.quick else (10, 20, 50):
        short, long = (Job(Case("Z2", (count - 1,), 4)) for count in (sites, 10 * sites))
        ratio = long.ours(shots)[0] / short.ours(shots)[0]
        print(f"{10 * sites} sites take {ratio:.1f} times as long as {sites}.")
    many = shots if arguments.quick else 5 * shots
    ratio = short.ours(many, workers=None)[0] / short.ours(many)[0]
    print(f"On every core, {many} shots of {short.case} take {ratio:.2f} of the time on one.")
    for name, who in ("this process", resource.RUSAGE_SELF), ("a worker", resource.RUSAGE_CHILDREN):
        print(f"Peak memory of {name}: {resource.getrusage(who).ru_maxrss / 2**20:.2f} GB")

    if not importlib.util.find_spec("qiskit_aer"):
        print("\nInstall qiskit-aer and qiskit-qasm3-import to compare with Aer.")
        return
    print("\nBeside Aer                 our time over its  electric energy a link: ours, Aer's")
    for job, (seconds, value, _) in zip(jobs, runs, strict=True):
        if job.case.group == "Z2":
            their_seconds, theirs = job.aer(shots)
            sigmas = (value.value - theirs.value) / np.hypot(value.stderr, theirs.stderr)
            ratio = seconds / their_seconds
            print(f"{job.case!s:26} {ratio:17.3f}  {value}, {theirs} ({sigmas:+.1f} sigma)")


if __name__ == "__main__":
    main()
