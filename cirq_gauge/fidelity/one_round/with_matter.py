"""One round of noise on a state with matter or static charges, by trajectories."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.progress import Progress
from cirq_gauge.code import GaugeCode, Recovery
from cirq_gauge.code.links import data_qudits, error_graph, has_regular_matter, matter_at
from cirq_gauge.code.site_noise import SiteNoise, assumptions, site_channels, split_noise
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.evolution.trajectories import METHOD, Trajectories
from cirq_gauge.fidelity.evolution.true_fidelities import amplitudes
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import GuaranteeSampler, code_noise
from cirq_gauge.fidelity.one_round.state_comparison import Comparison
from cirq_gauge.fidelity.targets import DEFAULT_SHOTS, Target
from cirq_gauge.fidelity.trees import OtherTree, noisiest_tree
from cirq_gauge.noise.links import LinkChannels
from cirq_gauge.theory.states import State


def compare_with_matter(
    state: State,
    noise: LinkChannels,
    site_noise: SiteNoise,
    decoder: str | Decoder,
    target: Target | None,
    seed: int,
    bar: Progress,
) -> Comparison:
    """Does the work of `compare`. Without a `target`, the trajectories keep their own."""
    code, rng = state.code, np.random.default_rng(seed)
    on_links = tuple(noise.channels[kind] for kind in noise.kind)
    on_sites = site_channels(code, noise, site_noise)
    channels = dict(zip(code.qudits, on_links, strict=True)) | on_sites
    remarks = assumptions(code, noise, site_noise)
    site_noise = 0.0 if site_noise is None else site_noise  # The decoder is to expect none.
    correction = code.correct(decoder, noise=noise, site_noise=site_noise, neutral=True)
    recovery = next(op for op in correction.all_operations() if isinstance(op, Recovery))
    encoded = state.vector()

    def run(dropped: Sequence[int], then: cirq.Circuit | None = None) -> Trajectories:
        qudits, vector = _without(code, encoded, dropped)
        errors = [channels[q].on(q).with_tags(cirq.VirtualTag()) for q in qudits if q in channels]
        size = len(vector) if then is None else amplitudes(code, per_site=False)
        runs = Trajectories(cirq.Circuit(errors) + (then or []), qudits, vector, size)
        runs.reach(target, rng, bar)
        return runs

    checked = run((), correction)  # It is the dearest, and so the first to be refused.
    graph = error_graph(code)
    by_gauge = {"tree": run(code.lattice.tree).fidelity()}
    if has_regular_matter(code):
        by_gauge["unitary"] = run(graph.tree).fidelity()
    gauge = max(by_gauge, key=lambda name: by_gauge[name].log_value)

    other_tree = None
    tree = noisiest_tree(graph, split_noise(code, noise, site_noise)[0].eps)
    if tree not in (graph.tree, code.lattice.tree):
        on_other_tree = run(tree).fidelity()
        if on_other_tree.log_value > by_gauge[gauge].log_value:
            other_tree = OtherTree(tree, on_other_tree)

    try:
        code_noise(code, noise, site_noise)
    except ValueError:
        guaranteed = Estimate(math.nan, note="needs diagonal channels")
    else:
        sampler = GuaranteeSampler(code, noise, decoder, site_noise=site_noise)
        guaranteed = sampler.estimate(rng, DEFAULT_SHOTS)
    return Comparison(
        state=state,
        noise=on_links[0] if noise.is_uniform else on_links,
        decoder=recovery._decoder.name,
        seed=seed,
        fixed=by_gauge[gauge],
        unprotected=run(()).fidelity(),
        acceptance=checked.acceptance(),
        post_selected=checked.post_selected(),
        restored=checked.fidelity(),
        method=METHOD,
        guaranteed=guaranteed,
        other_tree=other_tree,
        site_noise=on_sites,
        fixed_variables=gauge,
        assumptions=remarks,
    )


def _without(
    code: GaugeCode, encoded: np.ndarray, dropped: Sequence[int]
) -> tuple[list[cirq.Qid], np.ndarray]:
    """Returns the qudits and the state that are left when a forest of `error_graph` is fixed.

    That state is the encoded one where each of the forest's links is the identity.
    """
    qudits = list(data_qudits(code))
    tensor = encoded.reshape(cirq.qid_shape(qudits))
    for link in sorted(dropped, reverse=True):
        identity = np.eye(code.group.order)[0]
        if link >= len(code.qudits):
            identity = matter_at(code, link - len(code.qudits)).representation.to_group_basis[0]
        tensor = np.tensordot(identity, tensor, (0, link))
        del qudits[link]
    return qudits, tensor.ravel() / np.linalg.norm(tensor)
