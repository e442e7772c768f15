"""What `compare_evolution` requires of its arguments."""

from __future__ import annotations

from cirq_gauge._common.limits import TooLargeError, check_count, check_type, require_memory, shown
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import is_pure, require_pure
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.fidelity.evolution.trajectories import MOST_AMPLITUDES
from cirq_gauge.fidelity.evolution.true_fidelities import amplitudes
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.theory import State

_MOST_STEPS = 100_000
_MOST_WORK = 1e11  # Shots times links times steps.
_BYTES_A_LINK = 60_000


def check_job(
    code: GaugeCode,
    steps: int,
    *,
    check_every: int | None,
    per_site: bool | None,
    state: State | None,
    shots: int | None,
) -> None:
    """Raises at once if an evolution cannot be compared. It needs no irreps and no noise."""
    for name, count in (("steps", steps), ("check_every", check_every), ("shots", shots)):
        if count is not None:
            check_count(name, count)
    if state is None:
        require_pure(
            code,
            "The guarantee of an evolution",
            "Give a state (--state) that fits a vector, or use compare_rounds at any size.",
        )
    _check_size(code, steps, shots)
    if state is None:
        return
    if check_type(state, State, "cirq_gauge.wilson_state(code, 1.0)").code != code:  # type: ignore[type-abstract]
        raise ValueError(f"This state belongs to {state.code}, and the Hamiltonian to {code}.")
    check_neutral(state)
    check_vector_fits(code, bool(per_site))


def check_model(code: GaugeCode, model: GaugeNoiseModel) -> ChannelCache:
    """Raises if the model is for other links or another group, and returns its channels' rates."""
    check_type(model, GaugeNoiseModel, "cirq_gauge.GaugeNoiseModel(code.qudits, gate=noise)")
    if code.group.order == 1:
        raise ValueError("A link of the trivial group has one state and no errors.")
    if set(model.links) != set(code.qudits):
        raise ValueError(
            f"This model is for {len(model.links)} links of dimension {model.links[0].dimension}, "
            f"and not for those of {code}. Build it on code.qudits, from the same group's channels."
        )
    for on_sites in model.site_gate, model.site_idle:
        if isinstance(on_sites, dict) and (strays := on_sites.keys() - set(code.matter_qudits)):
            raise ValueError(
                f"This model has noise for {min(strays)}, which is no register of {code}. Name "
                "those of code.matter_qudits."
            )
    cache = ChannelCache(code.group)
    for given in (model.idle, model.gate, model.ancilla, model.two_qudit):
        for channel in given if isinstance(given, tuple) else [given]:
            if channel is not None:
                cache.rates(channel)
    return cache


def _check_size(code: GaugeCode, steps: int, shots: int | None) -> None:
    links = code.lattice.num_links
    if steps > _MOST_STEPS or steps * links * (shots or 1000) > _MOST_WORK:
        raise TooLargeError(
            f"{shown(steps, ',')} steps on {code.lattice} would take many hours. Take fewer steps "
            f"or shots: the limit is {_MOST_STEPS:,} steps, and {_MOST_WORK:.0e} for shots x links "
            "x steps."
        )
    require_memory(
        (_BYTES_A_LINK + 400 * len(code.group.classes)) * links,
        f"Following the faults of {code}",
        "Use a smaller lattice. The loss of the side that keeps the gauge is linear in the links.",
    )


def check_neutral(state: State) -> None:
    if not state.is_neutral:
        raise ValueError("This state has a charge at the root, which the checks would disturb.")


def check_vector_fits(code: GaugeCode, per_site: bool = False) -> None:
    """Raises if the trajectories of a code would be too large."""
    what, size = f"A trajectory of {code}", amplitudes(code, per_site)
    way_out = "Leave state out, for a guarantee at any size, or take a smaller patch."
    if not is_pure(code):
        way_out = (
            "Take a smaller patch. For a guarantee at any size use compare_rounds, or "
            "`cirq-gauge compare` without --state."
        )
    if size > MOST_AMPLITUDES:
        raise TooLargeError(f"{what} has more than 2^24 amplitudes with its ancillae. {way_out}")
    require_memory(
        48 * size * (1 if code.group.is_abelian else len(code.group.classes)), what, way_out
    )
