"""Fix the gauge or keep it, for one state and one round of noise."""

from __future__ import annotations

import numpy as np

from cirq_gauge import decoders
from cirq_gauge._common.limits import check_count, require_memory, shown
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.code.links import is_pure, require_pure
from cirq_gauge.code.site_noise import SiteNoise, site_channels
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.evolution.requirements import check_neutral, check_vector_fits
from cirq_gauge.fidelity.one_round.costs import check_cost
from cirq_gauge.fidelity.one_round.state_comparison import Comparison
from cirq_gauge.fidelity.one_round.with_matter import compare_with_matter
from cirq_gauge.fidelity.targets import Target
from cirq_gauge.fidelity.trees import OtherTree
from cirq_gauge.noise.links import Noise, link_channels
from cirq_gauge.theory.states import PlaquetteState, State

DEFAULT_MAX_SIZE = 2**24
METHOD = "sampled errors, tensor networks or Monte Carlo replicas"
METHODS = ("contraction", "montecarlo")

_SLOW_SET_UP = 20  # Seconds. A job that takes longer to start cannot wait for its shots to warn.
_MATTER_ADVICE = (
    "For a quicker answer, ask for fewer shots or a larger target error, or take a smaller "
    "lattice. guaranteed_fidelity gives a lower bound for every state much sooner."
)
_ADVICE = (
    f"{_MATTER_ADVICE} Errors that crowd together cost the most: a lower eps has fewer, and a "
    "lower max_size skips the largest clusters, which widens the error bars."
)


def compare(
    state: State,
    noise: Noise,
    decoder: str | Decoder = decoders.builtin.DEFAULT,
    *,
    site_noise: SiteNoise = None,
    shots: int | None = None,
    target_error: float | None = None,
    relative_error: float | None = None,
    method: str | None = None,
    seed: int | None = None,
    exact: bool = True,
    max_size: int = DEFAULT_MAX_SIZE,
    progress: bool | None = None,
) -> Comparison:
    """Returns the fidelities of a state after `noise` acts once on every link.

    A state with matter or static charges must fit in 2^24 amplitudes with one ancilla. It is run as
    trajectories, by default until each infidelity is known to 3% or about a minute has passed.

    A job that will take many minutes gives a `RuntimeWarning` early, and carries on. A lattice
    whose estimated memory or time is too large raises `TooLargeError` at once.

    Args:
        state: The state, which carries its code.
        noise: Any Cirq channel on one link, in the group-element basis. Or a list with a channel
            for each link, or a mapping from link numbers or qudits to channels.
        decoder: `bp`, `matching`, `med`, `spacetime`, `tree`, or your own `Decoder`.
        site_noise: The noise on matter and static charges, as in `guaranteed_fidelity`.
        shots: How many sets of errors to draw; 4000 by default. With a target, the most.
        target_error: Draw until the sampling error of every fidelity is this small.
        relative_error: Draw until it is this small a share of the smaller of F and 1 - F.
        method: `contraction` or `montecarlo`. By default, the one that is estimated to cost less.
        seed: The same seed gives the same result. The result reports the one used.
        exact: Whether to contract a fidelity exactly where that takes about a second or less.
            `method="montecarlo"` never does.
        max_size: The most entries in any tensor. A shot that needs more is counted in `skipped`,
            and widens the error by all that it could have scored.
        progress: Whether to show progress on stderr. By default a long job does, on a terminal or
            in a notebook.

    >>> import cirq_gauge as cg
    >>> code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
    >>> noise = cg.biased_noise(code.group, eps=0.1, eps_c=0.1)
    >>> result = cg.compare(cg.electric_vacuum(code), noise, decoder="med")
    >>> print(result.fixed, result.restored)
    0.9 (exact) 0.9477 (exact)
    """
    target = Target.of(shots, target_error, relative_error)
    method = check_job(state, max_size, method, target.least_shots)
    code = state.code
    seed = resolve_seed(seed)
    rng = np.random.default_rng(seed)
    channels = link_channels(noise, code.group, code.lattice)
    if not is_pure(code):
        is_default = shots is None and not target.is_set
        with track("compare", unit="shots", show=progress, advice=_MATTER_ADVICE) as bar:
            return compare_with_matter(
                state, channels, site_noise, decoder, None if is_default else target, seed, bar
            )
    site_channels(code, channels, site_noise)  # It refuses a channel that would act on nothing.
    cost = check_cost(state, method, target.least_shots, channels)
    bound_decoder = decoders.decoder(decoder, code.group, code.lattice, channels)

    # These load the libraries that contract and compile, which takes seconds.
    from cirq_gauge.fidelity.one_round import baselines
    from cirq_gauge.fidelity.one_round.estimation import estimate_all, estimate_fixed
    from cirq_gauge.fidelity.one_round.job import Job

    with track("compare", unit="shots", show=progress, advice=_ADVICE) as bar:
        if bar.forecast and cost.set_up > _SLOW_SET_UP:
            bar.forecast.expect(cost.seconds(target.least_shots), "or longer, going by its size")
        job = Job(state, channels, bound_decoder, method, max_size)
        fidelities, method_used = estimate_all(
            job, target, rng, bar, exact=exact, neutral=state.is_neutral
        )
        restored_shots = fidelities["restored"].shots
        guaranteed = baselines.guarantee(state, channels, bound_decoder, restored_shots, rng)
        plaquette_fixed = baselines.plaquette_variables(state, channels)
        other_tree = None
        if moved := baselines.on_noisiest_tree(state, channels):
            job = Job(moved, channels, "tree", method, max_size)
            on_links = estimate_fixed(job, target, rng, bar, exact=exact)
            on_plaquettes = baselines.plaquette_variables(moved, channels)
            if (
                on_links.log_value > fidelities["fixed"].log_value
                or on_plaquettes.log_value > plaquette_fixed.log_value
            ):
                other_tree = OtherTree(moved.code.lattice.tree, on_links, on_plaquettes)
    kinds = channels.channels
    return Comparison(
        state=state,
        noise=kinds[0] if channels.is_uniform else tuple(kinds[kind] for kind in channels.kind),
        decoder=bound_decoder.name,
        seed=seed,
        **fidelities,  # type: ignore[arg-type]
        method=method_used or method or "contraction",
        plaquette_fixed=plaquette_fixed,
        guaranteed=guaranteed,
        other_tree=other_tree,
    )


def check_job(state: State, max_size: int, method: str | None, shots: int) -> str | None:
    """Raises at once if this state cannot be compared. Returns the method in its one spelling."""
    if not isinstance(state, State):
        raise TypeError(f"Expected a state such as wilson_state(code), got {type(state).__name__}.")
    if not is_pure(state.code):
        if str(method).lower() not in ("none", "auto", "trajectories"):
            require_pure(state.code, f"The method {check_method(method)}", "Leave method out.")
        check_neutral(state)
        check_vector_fits(state.code)
        return None
    require_memory(
        64 * check_count("max_size", max_size),
        f"Contracting tensors of up to {shown(max_size, ',')} entries",
        "Lower max_size.",
    )
    method = check_method(method)
    if method == "montecarlo" and not isinstance(state, PlaquetteState):
        raise ValueError(f"Monte Carlo needs a plaquette state, not a {state}. Use contraction.")
    check_cost(state, method, shots)
    return method


def check_method(method: str | None) -> str | None:
    """Returns the method in its one spelling, or None if the choice is left open."""
    name = "auto" if method is None else "".join(filter(str.isalpha, str(method).lower()))
    if name not in ("auto", *METHODS):
        raise ValueError(f"Unknown method {method!r}. Use {' or '.join(METHODS)}, or leave it out.")
    return None if name == "auto" else name
