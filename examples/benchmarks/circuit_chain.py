"""The simulator's own matrix product state beside quimb's, on the circuits of the other benchmarks.

Both get the same flat list of operations, in the same order of sites, and drop at most 1e-14 at a
bond. quimb's is timed with each of its ways to apply a distant gate, and the fastest counts. The
gauge frame is off, and ours includes its planning. Times are CPU seconds.
"""

import argparse
import functools
import pathlib
import runpy
import time
from collections.abc import Callable

import cirq
import numpy as np
import quimb.tensor as qtn

import cirq_gauge as cg
from cirq_gauge.simulator.flatten import flatten
from cirq_gauge.simulator.layout import rank_qudits

CIRCUITS = runpy.run_path(str(pathlib.Path(__file__).with_name("circuit_mps.py")))
CUT = {"cutoff": 1e-14, "cutoff_mode": "rsum2"}


class Peer:
    """A circuit on `quimb.tensor.MatrixProductState`, with its matrices made beforehand."""

    def __init__(self, circuit: cirq.Circuit, swaps: bool) -> None:
        self.ops, self.swaps = flatten(circuit), swaps
        qudits = sorted(circuit.all_qubits())
        ranks = rank_qudits(self.ops, {qudit: axis for axis, qudit in enumerate(qudits)})
        middle = (len(ranks) - 1) / 2  # The best fixed place for an ancilla that roams.
        order = sorted(range(len(qudits)), key=lambda axis: ranks.get(axis, middle))
        self.site = {qudits[axis]: at for at, axis in enumerate(order)}
        self.matrices = [cirq.unitary(op, None) for op in self.ops]
        self.rng = np.random.default_rng(1)

    def simulate(self) -> qtn.MatrixProductState:
        zeros = [np.eye(qudit.dimension, dtype=complex)[0] for qudit in self.site]
        state, info = qtn.MPS_product_state(zeros), {"cur_orthog": (0, 0)}
        for op, matrix in zip(self.ops, self.matrices, strict=True):
            where = [self.site[qudit] for qudit in op.qubits]
            if matrix is None:
                value, state = state.measure_(where[0], info=info, seed=self.rng)
                if isinstance(op.gate, cirq.ResetChannel):
                    state.gate_(np.roll(np.eye(op.gate.dimension), -value, 0), where, contract=True)
            elif len(where) == 1:
                state.gate_(matrix, where, contract=True)
            elif self.swaps or abs(where[0] - where[1]) == 1:
                state.gate_with_auto_swap_(matrix, where, info=info, **CUT)
            else:
                state.gate_nonlocal_(matrix, where, info=info, **CUT)
        return state

    def sample(self, count: int) -> list:
        return list(self.simulate().sample(count, seed=self.rng))


def best_times(jobs: list[Callable[[], object]], rounds: int) -> list[float]:
    """The least time of each job. They take turns."""
    times = np.empty((rounds, len(jobs)))
    for turn, job in np.ndindex(times.shape):
        start = time.process_time()
        jobs[job]()
        times[turn, job] = time.process_time() - start
    return times.min(axis=0).clip(1e-6).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    ghz, brickwork, ladder = (CIRCUITS[name] for name in ("ghz", "brickwork", "ladder"))
    if quick:
        cases = {"Wilson state, Z2 1x1": ladder("Z2", 1)}
    else:
        cases = {
            "GHZ, 40 qubits": ghz(40),
            "brickwork, 20 qubits, depth 6": brickwork(20, 6, 2),
            "brickwork, 12 qutrits, depth 4": brickwork(12, 4, 3),
            "Wilson state, Z2 8x1": ladder("Z2", 8),
            "Wilson state, S3 3x1": ladder("S3", 3),
            "state and syndromes, Z2 8x1": ladder("Z2", 8, measured=True),
            "state and syndromes, S3 3x1": ladder("S3", 3, measured=True),
        }
    ours, shots = cg.TensorNetworkSimulator(seed=1, gauge_frame=False), 2 if quick else 100

    print(f"{'circuit':32}{'task':13}{'ours (s)':>10}{'quimb (s)':>11}{'ratio':>8}")
    for name, circuit in cases.items():
        peers = [Peer(circuit, swaps) for swaps in (True, False)]
        for peer in peers:  # A measured charge is neutral, so the states agree there too.
            network = ours.simulate(circuit, qubit_order=list(peer.site)).to_quimb()
            if abs(abs(network.H @ peer.simulate()) - 1) > 1e-6:
                raise SystemExit(f"The states differ for {name}.")
        tasks = {"final state": [functools.partial(ours.simulate, circuit)]}
        tasks["final state"] += [peer.simulate for peer in peers]
        if not circuit.has_measurements():
            sampled = circuit + cirq.measure(sorted(circuit.all_qubits()), key="all")
            tasks[f"{shots} samples"] = [
                functools.partial(ours.run, sampled, None, shots),
                *(functools.partial(peer.sample, shots) for peer in peers),
            ]
        for task, jobs in tasks.items():
            mine, *theirs = best_times(jobs, 1 if quick else 3)
            row = f"{name:32}{task:13}{mine:10.4f}{min(theirs):11.4f}{min(theirs) / mine:8.1f}"
            print(row, flush=True)


if __name__ == "__main__":
    main()
