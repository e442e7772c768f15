"""Fix the gauge or keep it, over many rounds of noise and faulty checks."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from cirq_gauge._common import display
from cirq_gauge._common.estimate import (
    NOT_COMPUTED,
    Estimate,
    format_estimate,
    from_log,
    one_minus_exp,
    to_dicts,
)
from cirq_gauge._common.limits import check_probability
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.code.gauge_code import GaugeCode
from cirq_gauge.code.links import error_graph, has_regular_matter, is_pure
from cirq_gauge.code.site_noise import SiteNoise, assumptions
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.base_comparison import BaseComparison
from cirq_gauge.fidelity.many_rounds import uncorrected
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import (
    ADVICE,
    CodeNoise,
    GuaranteeSampler,
    check_shots,
)
from cirq_gauge.fidelity.trees import OtherTree, noisiest_tree
from cirq_gauge.noise.links import Noise, link_channels

_EXPOSED = "every error on a register that is not regular"


@dataclasses.dataclass(frozen=True, repr=False)
class RoundsComparison(BaseComparison):
    """What `compare_rounds` found. Each fidelity holds for every neutral state.

    Attributes:
        fixed: With the gauge fixed as `fixed_variables` says, and no checks.
        unprotected: With every link, and no checks.
        acceptance: The chance that every reading is neutral. For a non-Abelian group it is that of
            the state that lets most through. An error on an exposed site is taken to be seen.
        post_selected: Of the runs in which it is.
        restored: With a decoder and a transport in every round. The last is read perfectly.
        noisy_last_round: The same, with the last round misread as often as the others.
        other_tree: If links differ, the tree on which gauge fixing does best, with its `links`
            and its `fixed` fidelity. None if that is the lattice's own. With regular matter it
            may hold the number N_L + x, which drops the matter of site x.
        fixed_variables: `tree` for the links outside the tree and every register, or `unitary` for
            every link and no regular matter, if that is better.
        has_exposed_sites: Whether there is noise on a register that is not regular. An error there
            is a failure on both sides.
        assumptions: What the verdict says of the noise on the sites.
    """

    code: GaugeCode
    rounds: int
    readout: float
    decoder: str
    seed: int
    fixed: Estimate
    unprotected: Estimate
    acceptance: Estimate
    post_selected: Estimate
    restored: Estimate
    noisy_last_round: Estimate = dataclasses.field(default=NOT_COMPUTED, compare=False)
    other_tree: OtherTree | None = dataclasses.field(default=None, compare=False)
    fixed_variables: str = "tree"
    has_exposed_sites: bool = False
    assumptions: tuple[str, ...] = ()

    @property
    def error_rates(self) -> dict[str, Estimate]:
        """For each of the five, the r for which it is (1 - r)^(links * rounds).

        All count every link of the lattice, gauge fixing too, so that they can be compared.
        """
        return {name: self._error_rate(getattr(self, name)) for name in verdicts.LABELS}

    @property
    def verdict(self) -> str:
        """The answer in words, with what it rests on."""
        sentences = [
            f"{verdicts.ADVICE[self.winner]}, {verdicts.BY_GUARANTEES}",
            f"The gauge is fixed {self._gauge}, and the gates of the checks have no noise",
        ]
        sentences += self.assumptions
        if self.has_exposed_sites:
            held = "a static charge" if has_regular_matter(self.code) else "a site's register"
            sentences.append(f"An error on {held} counts as a failure on both sides")
        sentences += verdicts.on_assumptions(
            self.winner, self.restored, self.fixed, self.noisy_last_round, self.other_tree
        )
        sentences += self._on_selection(is_bound=self._bounds_acceptance)
        return ". ".join(sentences) + "."

    @property
    def _bounds_acceptance(self) -> bool:
        return self.has_exposed_sites and self.code.group.is_abelian

    @property
    def _code(self) -> GaugeCode:
        return self.code

    def _error_rate(self, fidelity: Estimate) -> Estimate:
        return error_rate(fidelity, self.code.lattice.num_links * self.rounds)

    def _data(self) -> dict[str, Any]:
        return {
            "rounds": self.rounds,
            "readout": self.readout,
            "decoder": self.decoder,
            "seed": self.seed,
            **to_dicts(self._estimates(*verdicts.LABELS, "noisy_last_round")),
            "other_tree": self.other_tree and self.other_tree.to_dict(),
            "error_rates": to_dicts(self.error_rates),
        }

    def _tables(self) -> list[display.Table]:
        shown = {label: getattr(self, name) for name, label in verdicts.LABELS.items()}
        if self.readout and not math.isnan(self.noisy_last_round.value):
            shown["restored, noisy last round"] = self.noisy_last_round
        if self.other_tree:
            shown["fixed on other_tree"] = self.other_tree.fixed

        footnotes = display.Footnotes()
        rows = [["", "fidelity", "error per link and round", "method"]]
        is_single = self.rounds == 1 and not is_pure(self.code)
        if is_single:
            rows[0][2] = "error per link"
        for label, fidelity in shown.items():
            rate = self._error_rate(fidelity)
            if label == "gauge-fixed" and not is_pure(self.code):
                label += f" ({self.fixed_variables} gauge)"
            if label == "acceptance" and not self._bounds_acceptance:  # All others are bounds.
                cells = format_estimate(fidelity), format_estimate(rate)
            else:
                cells = verdicts.bound(fidelity), verdicts.bound(rate, "<=")
            method = verdicts.method_cell(fidelity, is_bound=True)
            rows.append([label, *cells, footnotes.marked(method, fidelity.note)])
        checks = f"{self.rounds} rounds, readout {self.readout:g}"
        if is_single:
            checks = f"one round, readout {self.readout:g}" if self.readout else "one round"
        title = f"{self._subject}, {checks}, {self.decoder} decoder, seed {self.seed}"
        return [display.Table([title], rows, [*footnotes.lines(), f"Verdict: {self.verdict}"])]


def error_rate(fidelity: Estimate, count: int) -> Estimate:
    """Returns 1 - F^(1 / count). If no shot succeeded, only the low end of its interval tells."""
    if math.isnan(fidelity.value):
        return fidelity
    log_low, log_high = fidelity.log_interval or (fidelity.log_value, fidelity.log_value)
    value = one_minus_exp(fidelity.log_value / count)
    low = one_minus_exp(log_high / count)
    high = one_minus_exp(log_low / count)
    if fidelity.value > 1e-300 and fidelity.stderr < fidelity.value / 2:
        stderr = (1 - value) * fidelity.stderr / fidelity.value / count
    else:  # The error is too large to pass on to first order.
        stderr = (high - low) / 4
    return Estimate(
        value,
        stderr,
        fidelity.method,
        interval=(low, high),
        shots=fidelity.shots,
        skipped=fidelity.skipped,
        note=fidelity.note,
    )


def compare_rounds(
    code: GaugeCode,
    noise: Noise,
    decoder: str | Decoder = "spacetime",
    *,
    rounds: int,
    site_noise: SiteNoise = None,
    readout: float = 0.0,
    shots: int = 10_000,
    seed: int | None = None,
    progress: bool | None = None,
) -> RoundsComparison:
    """Compares gauge fixing, no correction, post-selection and correction over many rounds.

    The arguments are those of `guaranteed_fidelity`, which gives the `restored` fidelity. With
    regular matter, gauge fixing takes the better of the tree gauge and the unitary gauge.
    """
    shots = check_shots(shots, code, rounds)
    seed = resolve_seed(seed)
    rounds = int(rounds)
    readout = check_probability("readout", readout)
    channels = link_channels(noise, code.group, code.lattice)
    rng = np.random.default_rng(seed)
    arguments = code, channels, decoder, rounds, readout
    total = 2 * shots if readout else shots
    with track("compare rounds", total, "shots", show=progress, advice=ADVICE) as bar:
        sampler = GuaranteeSampler(*arguments, site_noise=site_noise)
        restored = sampler.estimate(rng, shots, bar)
        links, log_spared, _ = sampler.noise
        selection = uncorrected.post_selection(code, links, rounds, readout, rng)
        noisy_last_round = restored
        if readout:
            noisy = GuaranteeSampler(*arguments, site_noise=site_noise, ends_noisy=True)
            noisy_last_round = noisy.estimate(rng, shots, bar)

    def spared(estimate: Estimate) -> Estimate:
        return _scaled(estimate, rounds * log_spared).with_note(sampler.note)

    variables, log_fixed = uncorrected.best_gauge(code, links, rounds)
    log_unprotected = uncorrected.log_survival(links, range(len(links.kind)), rounds)
    acceptance, post_selected = map(spared, selection)
    if log_spared and not math.isnan(post_selected.value):
        acceptance = acceptance.with_note(f"takes {_EXPOSED} to be seen")
        post_selected = post_selected.with_note(f"takes {_EXPOSED} to pass")
    return RoundsComparison(
        code=code,
        rounds=rounds,
        readout=readout,
        decoder=sampler.decoder.name,
        seed=seed,
        fixed=spared(from_log(log_fixed)),
        unprotected=spared(from_log(log_unprotected)),
        acceptance=acceptance,
        post_selected=post_selected,
        restored=restored,
        noisy_last_round=noisy_last_round,
        other_tree=_best_tree(code, sampler.noise, rounds, log_fixed),
        fixed_variables=variables,
        has_exposed_sites=log_spared < 0,
        assumptions=assumptions(code, channels, site_noise),
    )


def _scaled(estimate: Estimate, log_factor: float) -> Estimate:
    """Returns an estimate times a factor that is known exactly."""
    if not log_factor or math.isnan(estimate.value):
        return estimate
    factor = math.exp(log_factor)
    low, high = estimate.interval
    logs = estimate.log_interval
    return dataclasses.replace(
        estimate,
        value=estimate.value * factor,
        stderr=estimate.stderr * factor,
        interval=(low * factor, high * factor),
        log_value=estimate.log_value + log_factor,
        log_interval=logs and (logs[0] + log_factor, logs[1] + log_factor),
    )


def _best_tree(
    code: GaugeCode, noise: CodeNoise, rounds: int, log_fixed: float
) -> OtherTree | None:
    """Returns the tree of the `error_graph` with the highest guarantee, if that is a better one."""
    graph = error_graph(code)
    tree = noisiest_tree(graph, uncorrected.link_losses(noise.links, rounds))
    if tree == graph.tree:
        return None
    stored = graph.with_tree(tree, root=graph.root).free_links
    log_best = uncorrected.log_survival(noise.links, stored, rounds)
    if has_regular_matter(code) and log_best <= log_fixed * (1 - 1e-12):  # The tree gauge ties.
        return None
    return OtherTree(tree, from_log(log_best + rounds * noise.log_spared).with_note(noise.note))
