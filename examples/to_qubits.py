"""Writes a state, one Trotter step and a round of checks on one plaquette as OpenQASM."""

import argparse
import pathlib

import cirq

import cirq_gauge as cg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="use Z2 in place of S3")
group = cg.group("Z2" if parser.parse_args().quick else "S3")

code = cg.GaugeCode(group, cg.Lattice.hypercubic((1, 1)))
step = cg.KogutSusskind(code).trotter(0.1, order=1)
circuit = cirq.Circuit(cg.prepare(cg.wilson_state(code)), step, code.measure())
print(cg.count_resources(circuit))

compiled = cg.to_qubits(circuit, max_ancillae=0)
charges = cg.read_syndromes(code, cirq.Simulator().run(compiled))
print(f"\nThe charges, measured on qubits: {charges[0, 0].tolist()}")

path = pathlib.Path("plaquette.qasm")
path.write_text(cg.to_qasm(compiled), encoding="utf-8")
print(f"Wrote {path}")
