"""Fix the gauge or keep it, over many rounds of noise and faulty checks."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from cirq_gauge._common import display
from cirq_gauge._common.estimate import Estimate, format_estimate
from cirq_gauge._common.limits import check_probability
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.code.gauge_code import GaugeCode
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.many_rounds import uncorrected
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import (
    GuaranteeSampler,
    check_shots,
    diagonal_channels,
)
from cirq_gauge.fidelity.trees import OtherTree, noisiest_tree, tree_name
from cirq_gauge.noise.links import LinkChannels, Noise

_MISSING = Estimate(math.nan, note="not computed")


@dataclasses.dataclass(frozen=True, repr=False)
class RoundsComparison:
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
    noisy_last_round: Estimate = dataclasses.field(default=_MISSING, compare=False)
    other_tree: OtherTree | None = dataclasses.field(default=None, compare=False)

    @property
    def error_rates(self) -> dict[str, Estimate]:
        """For each of the five, the r for which it is (1 - r)^(links * rounds).

        All count every link of the lattice, gauge fixing too, so that they can be compared.
        """
        count = self.code.lattice.num_links * self.rounds
        return {name: error_rate(getattr(self, name), count) for name in verdicts.LABELS}

    @property
    def winner(self) -> Literal["restored", "fixed"] | None:
        """Which guarantee is higher, by the 95% interval; None if that cannot tell."""
        return verdicts.winner(self.restored, self.fixed)

    @property
    def verdict(self) -> str:
        """The answer in one line, with what it rests on."""
        winner, tree = self.winner, tree_name(self.code.lattice)
        parts = [
            f"{verdicts.ADVICE[winner]}, {verdicts.BY_GUARANTEES}",
            f"The gauge is fixed on {tree}, and the gates of the checks have no noise",
        ]
        parts += verdicts.on_assumptions(
            winner, self.restored, self.fixed, self.noisy_last_round, self.other_tree
        )
        parts += verdicts.on_selection(
            self.post_selected, self.acceptance, self.restored, self.fixed
        )
        return ". ".join(parts) + "."

    def to_dict(self) -> dict[str, Any]:
        """Everything in the table, as strict JSON data."""
        return {
            "group": self.code.group.name,
            "lattice": str(self.code.lattice),
            **{name: getattr(self, name) for name in ("rounds", "readout", "decoder", "seed")},
            **{name: getattr(self, name).to_dict() for name in verdicts.LABELS},
            "noisy_last_round": self.noisy_last_round.to_dict(),
            "other_tree": self.other_tree and self.other_tree.to_dict(),
            "error_rates": {name: rate.to_dict() for name, rate in self.error_rates.items()},
            "winner": self.winner,
            "verdict": self.verdict,
        }

    def _table(self) -> display.Table:
        rows, notes = [["", "fidelity", "error per link and round", "method"]], display.Footnotes()
        shown = {label: getattr(self, name) for name, label in verdicts.LABELS.items()}
        if self.readout and not math.isnan(self.noisy_last_round.value):
            shown["restored, noisy last round"] = self.noisy_last_round
        if self.other_tree:
            shown["fixed on other_tree"] = self.other_tree.fixed
        for label, found in shown.items():
            rate = error_rate(found, self.code.lattice.num_links * self.rounds)
            cells = verdicts.bound(found), verdicts.bound(rate, "<=")
            if label == "acceptance":
                cells = format_estimate(found), format_estimate(rate)
            rows.append([label, *cells, notes.marked(verdicts.method_of_bound(found), found.note)])
        title = (
            f"{self.code} ({self.code.lattice.num_links} links), {self.rounds} rounds, "
            f"readout {self.readout:g}, {self.decoder} decoder, seed {self.seed}"
        )
        return display.Table([title], rows, [*notes.lines(), f"Verdict: {self.verdict}"])

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().html()


def error_rate(fidelity: Estimate, count: int) -> Estimate:
    """1 - F^(1 / count). If no shot succeeded, only the lower end of its interval says much."""
    if math.isnan(fidelity.value):
        return fidelity
    logs = fidelity.log_value, *(fidelity.log_interval or [fidelity.log_value] * 2)
    value, high, low = (0 - math.expm1(log / count) for log in logs)
    stderr = (high - low) / 4
    if fidelity.value > 1e-300 and fidelity.stderr < fidelity.value / 2:
        stderr = (1 - value) * fidelity.stderr / fidelity.value / count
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
    """Gauge fixing, no correction, post-selection and correction, over many rounds.

    The arguments are those of `guaranteed_fidelity`, which gives the `restored` fidelity.
    """
    shots, seed = check_shots(shots, code, rounds), resolve_seed(seed)
    rounds, readout = int(rounds), check_probability("readout", readout)
    channels, lattice, rng = (
        diagonal_channels(noise, code),
        code.lattice,
        np.random.default_rng(seed),
    )
    with track("compare rounds", shots * (2 if readout else 1), "shots", show=progress) as bar:
        sampler = GuaranteeSampler(code, channels, decoder, rounds, readout)
        restored = sampler.estimate(rng, shots, bar)
        selected = uncorrected.post_selection(code, channels, rounds, readout, rng)
        noisy_last_round = restored
        if readout:
            noisy = GuaranteeSampler(code, channels, decoder, rounds, readout, ends_noisy=True)
            noisy_last_round = noisy.estimate(rng, shots, bar)
    unchecked = (
        verdicts.from_log(uncorrected.log_survival(channels, links, rounds))
        for links in (lattice.free_links, range(lattice.num_links))
    )
    others = (found.with_note(sampler.note) for found in (*unchecked, *selected))
    fixed, unprotected, acceptance, post_selected = others
    found = fixed, unprotected, acceptance, post_selected, restored, noisy_last_round
    other_tree = _best_tree(code, channels, rounds)
    return RoundsComparison(code, rounds, readout, sampler.decoder.name, seed, *found, other_tree)


def _best_tree(code: GaugeCode, noise: LinkChannels, rounds: int) -> OtherTree | None:
    """The tree with the highest gauge-fixed guarantee, unless that is the lattice's own."""
    lattice = code.lattice
    tree = noisiest_tree(lattice, uncorrected.link_losses(noise, rounds))
    if tree == lattice.tree:
        return None
    stored = lattice.with_tree(tree, root=lattice.root).free_links
    return OtherTree(tree, verdicts.from_log(uncorrected.log_survival(noise, stored, rounds)))
