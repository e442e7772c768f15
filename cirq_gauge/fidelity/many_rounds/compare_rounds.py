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
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.base_comparison import BaseComparison
from cirq_gauge.fidelity.many_rounds import uncorrected
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import (
    GuaranteeSampler,
    check_shots,
    diagonal_channels,
)
from cirq_gauge.fidelity.trees import OtherTree, noisiest_tree
from cirq_gauge.noise.links import LinkChannels, Noise


@dataclasses.dataclass(frozen=True, repr=False)
class RoundsComparison(BaseComparison):
    """What `compare_rounds` found. Each fidelity holds for every neutral state.

    Attributes:
        fixed: With only the links outside the tree, and no checks.
        unprotected: With every link, and no checks.
        acceptance: The chance that every reading is neutral.
        post_selected: Of the runs in which it is.
        restored: With a decoder and a transport in every round. The last is read perfectly.
        noisy_last_round: The same, with the last round misread as often as the others.
        other_tree: If links differ, the tree on which gauge fixing does best, with its `links`
            and its `fixed` fidelity. None if that is the lattice's own.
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
            f"The gauge is fixed on {self._tree_name}, and the gates of the checks have no noise",
        ]
        sentences += verdicts.on_assumptions(
            self.winner, self.restored, self.fixed, self.noisy_last_round, self.other_tree
        )
        sentences += self._on_selection()
        return ". ".join(sentences) + "."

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
        for label, fidelity in shown.items():
            rate = self._error_rate(fidelity)
            if label == "acceptance":  # It is the only one that is not a bound.
                cells = format_estimate(fidelity), format_estimate(rate)
            else:
                cells = verdicts.bound(fidelity), verdicts.bound(rate, "<=")
            method = verdicts.method_cell(fidelity, is_bound=True)
            rows.append([label, *cells, footnotes.marked(method, fidelity.note)])
        title = (
            f"{self._subject}, {self.rounds} rounds, readout {self.readout:g}, "
            f"{self.decoder} decoder, seed {self.seed}"
        )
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
    readout: float = 0.0,
    shots: int = 10_000,
    seed: int | None = None,
    progress: bool | None = None,
) -> RoundsComparison:
    """Compares gauge fixing, no correction, post-selection and correction over many rounds.

    The arguments are those of `guaranteed_fidelity`, which gives the `restored` fidelity.
    """
    shots = check_shots(shots, code, rounds)
    seed = resolve_seed(seed)
    rounds = int(rounds)
    readout = check_probability("readout", readout)
    channels = diagonal_channels(noise, code)
    rng = np.random.default_rng(seed)
    with track("compare rounds", 2 * shots if readout else shots, "shots", show=progress) as bar:
        sampler = GuaranteeSampler(code, channels, decoder, rounds, readout)
        restored = sampler.estimate(rng, shots, bar)
        acceptance, post_selected = uncorrected.post_selection(code, channels, rounds, readout, rng)
        noisy_last_round = restored
        if readout:
            noisy = GuaranteeSampler(code, channels, decoder, rounds, readout, ends_noisy=True)
            noisy_last_round = noisy.estimate(rng, shots, bar)
    lattice = code.lattice
    fixed = from_log(uncorrected.log_survival(channels, lattice.free_links, rounds))
    unprotected = from_log(uncorrected.log_survival(channels, range(lattice.num_links), rounds))
    return RoundsComparison(
        code=code,
        rounds=rounds,
        readout=readout,
        decoder=sampler.decoder.name,
        seed=seed,
        fixed=fixed.with_note(sampler.note),
        unprotected=unprotected.with_note(sampler.note),
        acceptance=acceptance.with_note(sampler.note),
        post_selected=post_selected.with_note(sampler.note),
        restored=restored,
        noisy_last_round=noisy_last_round,
        other_tree=_best_tree(code, channels, rounds),
    )


def _best_tree(code: GaugeCode, noise: LinkChannels, rounds: int) -> OtherTree | None:
    """Returns the tree with the highest gauge-fixed guarantee, unless that is the lattice's own."""
    lattice = code.lattice
    tree = noisiest_tree(lattice, uncorrected.link_losses(noise, rounds))
    if tree == lattice.tree:
        return None
    stored = lattice.with_tree(tree, root=lattice.root).free_links
    return OtherTree(tree, from_log(uncorrected.log_survival(noise, stored, rounds)))
