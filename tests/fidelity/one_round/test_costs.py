import re
import tracemalloc

import pytest

import cirq_gauge as cg
from cirq_gauge._common.limits import MEMORY_VARIABLE
from cirq_gauge.fidelity.one_round import costs, job
from cirq_gauge.fidelity.one_round.contraction.wavefunction import Wavefunction
from cirq_gauge.networks import orders
from cirq_gauge.noise.links import link_channels

S3 = cg.group("S3")


def wilson(lattice, group=S3):
    return cg.wilson_state(cg.GaugeCode(group, cg.Lattice.from_text(lattice)), 1)


def biased(eps):
    return cg.biased_noise(S3, eps, 0.8 * eps)


class StartedError(Exception):
    pass


@pytest.fixture
def never_runs(monkeypatch):
    def start(*_):
        raise StartedError

    monkeypatch.setenv(MEMORY_VARIABLE, "16")
    monkeypatch.setattr(job, "_checked_wavefunction", start)


def test_a_lattice_of_over_ten_thousand_links_runs():
    state = wilson("72x72")
    result = cg.compare(state, biased(1e-4), shots=200, seed=1, exact=False)
    # Where errors are this rare, ln F is proportional to the links but for the border.
    small = cg.compare(wilson("24x24"), biased(9e-4), shots=200, seed=2, exact=False)
    for name in "fixed", "restored":
        ours, theirs = getattr(result, name), getattr(small, name)
        assert abs(ours.value - theirs.value) < 4 * (ours.stderr + theirs.stderr)
    assert result.restored.value > result.guaranteed.value > result.unprotected.value


def test_memory_decides(never_runs, monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, "0.1")
    with pytest.raises(StartedError):
        cg.compare(wilson("periodic 16x16x16"), biased(0.005), max_size=2**16)
    for lattice, eps in ("periodic 30x30x30", 0.005), ("periodic 16x16x16", 0.1):
        with pytest.raises(cg.TooLargeError, match=r"GB of memory.*smaller lattice"):
            cg.compare(wilson(lattice), biased(eps), max_size=2**16)


def test_time_decides_and_the_way_out_works(never_runs):
    state = wilson("periodic 40x40x40")
    with pytest.raises(cg.TooLargeError, match="over the limit of an hour") as refusal:
        cg.compare(state, biased(0.05))
    most = int(re.search(r"at most ([\d,]+) shots", str(refusal.value))[1].replace(",", ""))
    with pytest.raises(StartedError), pytest.warns(RuntimeWarning, match="60 minutes.*its size"):
        cg.compare(state, biased(0.05), shots=most)
    assert "plaquettes" not in vars(state.code.lattice)


def test_time_never_refuses_a_lattice_that_fits_ten_thousand_links(never_runs):
    with pytest.raises(StartedError):
        cg.compare(wilson("periodic 14x14x14"), biased(0.9), shots=10**7)


@pytest.mark.parametrize(("lattice", "eps"), [("periodic 12x12x12", 0.002), ("60x60", 0.005)])
@pytest.mark.slow
def test_the_estimate_of_memory_is_near_the_peak(lattice, eps):
    cg.compare(wilson("periodic 6x6x6"), biased(eps), shots=10, seed=1)  # It loads the kernels.
    state = wilson(lattice)
    cost = costs.cost_of(state, None, link_channels(biased(eps), S3, state.code.lattice))
    tracemalloc.start()
    try:
        cg.compare(state, biased(eps), shots=100, seed=1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.8 * peak < cost.memory < 2.5 * peak


def test_a_part_shows_that_a_large_network_is_hopeless(monkeypatch):
    searched = []
    search = orders.cotengra_greedy.greedy_tree

    def counted(inputs, *rest):
        searched.append(len(inputs))
        return search(inputs, *rest)

    monkeypatch.setattr(orders.cotengra_greedy, "greedy_tree", counted)
    assert Wavefunction(wilson("periodic 12x12x12"), 2**24).norm is None
    assert searched == [1000]
    tube = wilson("20x2x1", cg.group("Z2"))
    whole = Wavefunction(tube, 2**24).norm
    monkeypatch.setattr(orders, "_PART", 10)
    assert Wavefunction(tube, 2**23).norm == pytest.approx(whole)
    assert searched[-2] == 10
