"""Samplers, devices, and shots that are stored and read again."""

import pathlib

import cirq
import networkx as nx
import pytest

import cirq_gauge as cg

CODE = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((2, 1)))
THEORY = cg.KogutSusskind(CODE)
JOB = {"time": 0.8, "steps": 2, "shots": 200}
GRID = nx.relabel_nodes(nx.grid_2d_graph(4, 5), lambda site: cirq.GridQubit(*site))


class Hardware(cirq.Sampler):
    """It takes only whole batches, of gates between neighbours."""

    def __init__(self):
        self.batches = []

    def run_sweep(self, program, params, repetitions=1):
        raise AssertionError("Every circuit must come in the batch.")

    def run_batch(self, programs, params_list=None, repetitions=1):
        self.batches.append(programs)
        for op in (op for program in programs for op in program.all_operations()):
            assert cirq.is_measurement(op) or len(op.qubits) == 1 or GRID.has_edge(*op.qubits)
        return cirq.Simulator(seed=1).run_batch(programs, params_list, repetitions)


def test_a_device_gets_one_batch_whose_results_can_be_stored_and_read_again(tmp_path):
    sampler, job = Hardware(), JOB | {"time": [0.4, 0.8], "device": GRID}
    runs = cg.compare_observable(THEORY.energy, THEORY, sampler=sampler, **job)
    (batch,) = sampler.batches
    # At each time, two gauges take two bases each. Every link takes those, and one with checks.
    assert len(batch) == 2 * (2 * 2 + 3)
    cirq.to_json([run.results for run in runs], tmp_path / "shots.json")
    stored = cirq.read_json(tmp_path / "shots.json")
    for run, again in zip(
        runs, cg.compare_observable(THEORY.energy, THEORY, results=stored, **job), strict=True
    ):
        assert list(run.left_out) == ["restored"]
        assert all(circuit in batch for each in run.circuits.values() for circuit in each)
        assert all(
            abs(each.value - run.ideal.value) < 4 * each.stderr for each in run.values.values()
        )
        assert (again.values, again.verdict) == (run.values, run.verdict)
        assert again.circuits == run.circuits


def test_stored_qudits_are_read_again_with_another_radius_and_no_noise_model():
    code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic(4), matter="fermions")
    model = cg.GaugeNoiseModel(code.qudits, readout=0.05)
    arguments, job = (cg.electric_energy(code), cg.KogutSusskind(code)), {"time": 0.3, "shots": 30}
    run = cg.compare_observable(*arguments, noise=model, seed=1, **job)
    stored = cirq.read_json(json_text=cirq.to_json(run.results))
    assert cg.compare_observable(*arguments, results=stored, **job).values == run.values
    wide = cg.compare_observable(*arguments, results=stored, radius=9, **job)
    assert wide.values["local"].value == pytest.approx(run.values["post_selected"].value)
    assert wide.acceptance["local"].value < run.acceptance["local"].value
    with pytest.raises(ValueError, match="readout of another"):
        swapped = stored | {"local": stored["fixed:tree"]}
        cg.compare_observable(*arguments, results=swapped, **job)
    with pytest.raises(ValueError, match="results of an earlier call"):
        cg.compare_observable(*arguments, results=stored["local"], **job)


def test_results_that_cannot_be_read_are_still_returned():
    class Garbling(Hardware):
        def run_batch(self, programs, params_list=None, repetitions=1):
            *good, (last,) = super().run_batch(programs, params_list, repetitions)
            return [*good, [cirq.ResultDict(records={"m": next(iter(last.records.values()))})]]

    run = cg.compare_observable(
        cg.electric_energy(CODE), THEORY, sampler=Garbling(), device=GRID, **JOB
    )
    assert list(run.values) == ["fixed"]
    assert "could not be read" in run.left_out["local"]
    assert run.results["local"][0].records["m"].shape == (200, 1, 7)
    assert "Left out, unprotected, post_selected, local and decoded: Its results are kept" in str(
        run
    )


def test_a_failed_batch_is_not_submitted_again():
    class Failing(Hardware):
        def run_batch(self, programs, params_list=None, repetitions=1):
            self.batches.append(programs)
            raise RuntimeError("offline")

    sampler = Failing()
    with pytest.raises(RuntimeError, match="offline"):
        cg.compare_observable(cg.electric_energy(CODE), THEORY, sampler=sampler, **JOB)
    assert len(sampler.batches) == 1


def test_what_a_device_or_a_simulator_cannot_run_is_left_out_with_its_reason():
    class Small(cirq.Simulator):
        def run_sweep_iter(self, program, params, repetitions=1):
            if len(program.all_qubits()) > 2:
                raise NotImplementedError("two qubits at most")
            return super().run_sweep_iter(program, params, repetitions)

    flux = cg.electric_energy(CODE)
    run = cg.compare_observable(flux, THEORY, sampler=Small(), **JOB)
    assert list(run.values) == ["fixed"]
    assert "two qubits at most" in run.left_out["decoded"]
    run = cg.compare_observable(flux, THEORY, device=nx.path_graph(3), seed=1, **JOB)
    assert list(run.values) == ["fixed"]
    assert "qubits" in run.left_out["unprotected"]
    with pytest.raises(ValueError, match="No strategy can be run"):
        cg.compare_observable(flux, THEORY, device=nx.path_graph(1), **JOB)


def test_a_recovery_never_runs_with_its_gates_free_of_noise():
    flux, job = cg.electric_energy(CODE), JOB | {"shots": 4, "strategies": ["fixed", "restored"]}
    sampler = cirq.Simulator(noise=cirq.depolarize(0.01))
    run = cg.compare_observable(flux, THEORY, sampler=sampler, **job)
    assert "would have no noise" in run.left_out["restored"]
    model = cg.GaugeNoiseModel(CODE.qudits, readout=1.0)
    run = cg.compare_observable(flux, THEORY, sampler=cirq.Simulator(), noise=model, **job)
    assert run.results["restored:1"][0].records["restore_0"].all()


def test_a_virtual_machine_brings_its_own_noise():
    pytest.importorskip("cirq_google")
    pytest.importorskip("qsimcirq")
    run = cg.compare_observable(
        cg.electric_energy(CODE), THEORY, device="willow_pink", seed=1, **JOB
    )
    assert 0.5 < run.acceptance["post_selected"].value < 0.97
    assert "the virtual willow_pink" in str(run)


@pytest.mark.parametrize(("name", "shape", "matter"), [("Z2", 2, "fermions"), ("S3", (1, 1), None)])
def test_shots_that_were_stored_earlier_give_the_same_values(name, shape, matter):
    stored = cirq.read_json(pathlib.Path(__file__).parents[1] / "data" / "shots_v1.json")[name]
    theory = cg.KogutSusskind(
        cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic(shape), matter=matter)
    )
    run = cg.compare_observable(theory.energy, theory, time=0.5, results=stored["results"])
    assert {key: each.value for key, each in run.values.items()} == pytest.approx(stored["values"])
