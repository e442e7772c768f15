"""The result of `compare`, as a table and a verdict."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import Any

import cirq
import numpy as np

from cirq_gauge import bounds
from cirq_gauge._common import display
from cirq_gauge._common.estimate import (
    NOT_COMPUTED,
    Estimate,
    Flag,
    flagged,
    format_estimate,
    from_log,
    to_dicts,
)
from cirq_gauge._common.sampling import log_all
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import has_regular_matter, is_pure, stored_qudits
from cirq_gauge.code.site_noise import spares_the_state
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.base_comparison import BaseComparison
from cirq_gauge.fidelity.trees import OTHER_TREE, OtherTree
from cirq_gauge.noise.channels import COHERENT, LinkChannel
from cirq_gauge.noise.sites import total_error_rate
from cirq_gauge.theory.states import State

_METHODS = {
    "contraction": "contraction",
    "montecarlo": "Monte Carlo",
    "trajectories": "trajectories",
}


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison(BaseComparison):
    """Fidelities after one round of noise on every link. Printing it gives a table.

    Each is an `Estimate`, whose `infidelity` is 1 - F.

    Attributes:
        noise: The channel, with its `eps` and `eps_c`. If links differ, a tuple with one for each.
        fixed: With the gauge fixed, so that only the links outside the tree exist.
        unprotected: With every link kept and nothing done.
        acceptance: The probability that Gauss's law holds at every site.
        post_selected: With every link kept and only the accepted runs.
        restored: With every link kept, the syndrome measured and the decoder's recovery applied.
        method: `contraction`, `montecarlo` or `trajectories`, whichever scored the shots.
        plaquette_fixed: Like `fixed`, with plaquette variables in those links. NaN except for a
            plaquette state on an open 2D patch.
        guaranteed: The lower bound on `restored` for every neutral state. NaN unless the noise is
            diagonal and the state neutral.
        other_tree: If links differ, a tree on which gauge fixing does better, with its `links`
            and its `fixed` fidelity. None if the tree that drops the noisiest links does not.
            With regular matter it may hold the number N_L + x, which drops the matter of site x.
        site_noise: The channel on each noisy one of `code.matter_qudits`.
        fixed_variables: `tree`, or `unitary` if dropping regular matter did better.
        assumptions: What the verdict says of the noise on the sites.
    """

    state: State = dataclasses.field(compare=False)
    noise: LinkChannel | tuple[LinkChannel, ...]
    decoder: str
    seed: int
    fixed: Estimate
    unprotected: Estimate
    acceptance: Estimate
    post_selected: Estimate
    restored: Estimate
    method: str = "contraction"
    plaquette_fixed: Estimate = dataclasses.field(default=NOT_COMPUTED, compare=False)
    guaranteed: Estimate = dataclasses.field(default=NOT_COMPUTED, compare=False)
    other_tree: OtherTree | None = dataclasses.field(default=None, compare=False)
    site_noise: dict[cirq.Qid, cirq.Gate] = dataclasses.field(default_factory=dict, compare=False)
    fixed_variables: str = "tree"
    assumptions: tuple[str, ...] = ()

    @cached_property
    def bounds(self) -> bounds.FidelityBounds:
        """The paper's bounds for this lattice and these rates."""
        if isinstance(self.noise, tuple) or not is_pure(self._code):
            need = "the same noise on every link" if is_pure(self._code) else "a pure gauge theory"
            missing = Estimate(math.nan, note=f"MED and local KL need {need}")
            limits = bounds.FidelityBounds(self._fixed_bound, self._clean(False), missing, missing)
        else:
            limits = bounds.fidelity_bounds(self._code.lattice, self.noise.eps, self.noise.eps_c)
        is_coherent = any(channel.is_coherent for channel in self._channels)
        if not is_coherent and all(map(spares_the_state, self.site_noise.values())):
            return limits
        return bounds.FidelityBounds(*(flagged(limit, Flag.COHERENT, COHERENT) for limit in limits))

    @property
    def gain(self) -> Estimate:
        """Restored minus gauge-fixed fidelity. The two are sampled independently."""
        return verdicts.difference(self.restored, self.fixed)

    @property
    def verdict(self) -> str:
        """The answer in words, with what it covers and whatever reverses it."""
        gain = self.gain
        advice = verdicts.ADVICE[self.winner]
        if self.winner is None and gain.skipped:
            if self._is_flagged(Flag.UNMIXED):
                advice += ", with chains that did not mix"
            else:
                advice += ", with clusters too large to contract"
        basis = f"restored - fixed = {format_estimate(gain)}"
        if gain.stderr:
            basis += f", 95% interval {_format_interval(gain)}"
        scope = f"for this state and perfect checks, against gauge fixing {self._gauge}"
        sentences = [f"{advice} ({basis}), {scope}", *self.assumptions]
        return ". ".join([*sentences, *self._reversals(), *self._on_selection()]) + "."

    def _is_flagged(self, flag: Flag) -> bool:
        """Returns whether either of the fidelities that decide the verdict has this flag."""
        return flag in self.restored.flags or flag in self.fixed.flags

    def _reversals(self) -> list[str]:
        """Returns a sentence for each other way to compare that would change the winner."""
        winner = self.winner

        def against(rival: Estimate, name: str) -> list[str]:
            return verdicts.against_rival(winner, self.restored, rival, name)

        count = len(self._code.free_qudits)
        sentences = against(self.plaquette_fixed, f"plaquette variables on the same {count} qudits")
        if other := self.other_tree:
            on_links = against(other.fixed, OTHER_TREE)
            on_plaquettes = against(other.plaquette_fixed, f"plaquette variables on {OTHER_TREE}")
            sentences += on_links or on_plaquettes
        by_guarantees = verdicts.winner(self.guaranteed, self._fixed_bound)
        if winner and by_guarantees and by_guarantees != winner:
            side = "fixing" if by_guarantees == "fixed" else "keeping"
            sentences.append(
                f"The guarantee for any state reverses that, and favours {side} the gauge"
            )
        return sentences

    @property
    def _code(self) -> GaugeCode:
        return self.state.code

    @property
    def _channels(self) -> tuple[LinkChannel, ...]:
        return self.noise if isinstance(self.noise, tuple) else (self.noise,)

    @cached_property
    def _fixed_bound(self) -> Estimate:
        """The chance of no error with the gauge fixed, in the gauge that makes it highest."""
        chances = [self._clean(True)]
        if has_regular_matter(self._code):
            chances.append(self._clean("unitary"))
        return max(chances, key=lambda chance: chance.log_value)

    def _clean(self, fixed: bool | str) -> Estimate:
        """Returns the chance of no error on the qudits that a gauge stores."""
        stored = set(stored_qudits(self._code, fixed))
        links = [link for link, qudit in enumerate(self._code.qudits) if qudit in stored]
        if isinstance(self.noise, tuple):
            on_links = log_all(len(links), np.array([self.noise[link].eps for link in links]))
        else:
            on_links = log_all(len(links), self.noise.eps)
        channels = (channel for qudit, channel in self.site_noise.items() if qudit in stored)
        return from_log(on_links + sum(log_all(1, total_error_rate(each)) for each in channels))

    def _rates(self) -> tuple[float, float]:
        """Returns eps and eps_c, or their means if links differ."""
        eps, eps_c = np.mean([(channel.eps, channel.eps_c) for channel in self._channels], axis=0)
        return float(eps), float(eps_c)

    def _data(self) -> dict[str, Any]:
        eps, eps_c = self._rates()
        estimates = self._estimates(*verdicts.LABELS, "plaquette_fixed", "guaranteed")
        return {
            "state": str(self.state),
            "eps": eps,
            "eps_c": eps_c,
            "decoder": self.decoder,
            "seed": self.seed,
            "method": self.method,
            **to_dicts(estimates),
            "other_tree": self.other_tree and self.other_tree.to_dict(),
            "gain": self.gain.to_dict(),
            "infidelity": {name: each.infidelity.to_dict() for name, each in estimates.items()},
            "bounds": to_dicts(self.bounds._asdict()),
        }

    def _tables(self) -> list[display.Table]:
        limits = self.bounds
        columns = self._columns
        rows = [["", *columns, "method", "paper's bound" if is_pure(self._code) else "no error"]]
        notes = []

        def add(label: str, estimate: Estimate, beside: str = "", is_bound: bool = False) -> None:
            cells = verdicts.fidelity_cells(estimate, is_bound=is_bound)
            method = verdicts.method_cell(estimate)
            rows.append([label, *(cells[column] for column in columns), method, beside])
            if estimate.note:
                notes.append(f"{label}: {estimate.note}")

        add("gauge-fixed", self.fixed, _format_bound(limits.fixed))
        add("unprotected", self.unprotected, _format_bound(limits.unprotected))
        add("acceptance", self.acceptance)
        add("post-selected", self.post_selected)
        add("restored", self.restored, _format_bound(limits.med, " (MED)"))
        if local_kl := _format_bound(limits.kl, " (local KL, an estimate)"):
            blanks = [""] * (len(rows[0]) - 1)
            rows.append([*blanks, local_kl])
        if not math.isnan(self.plaquette_fixed.value):
            add("plaquette variables", self.plaquette_fixed)
        if self.other_tree:
            add("fixed on other_tree", self.other_tree.fixed)
        if not math.isnan(self.guaranteed.value):
            add("any state, restored", self.guaranteed, is_bound=True)
        below = [*notes, *self._remarks(), f"Verdict: {self.verdict}"]
        return [display.Table(self._title(), rows, below)]

    def _title(self) -> list[str]:
        eps, eps_c = self._rates()
        rates = f"eps = {eps:.6g}, eps_c = {eps_c:.6g}"
        if isinstance(self.noise, tuple):
            rates += " on average"
        if self.site_noise:
            total = sum(map(total_error_rate, self.site_noise.values()))
            rates += f", eps = {total / len(self._code.matter_qudits):.6g} on the sites"
        return [
            f"{self._subject}, {self.state}",
            f"{rates}, {self.decoder} decoder, {_METHODS[self.method]}, seed {self.seed}",
        ]

    def _remarks(self) -> list[str]:
        """Returns what is said below the table about skipped shots and the paper's bounds."""
        limits = self.bounds
        remarks = []
        if self._is_flagged(Flag.TOO_LARGE):
            other = " or try method='montecarlo'" if self.method == "contraction" else ""
            remarks.append(f"To narrow the errors, raise max_size (--max-size){other}.")
        note = (limits.med if is_pure(self._code) else limits.fixed).note
        if note:
            remarks.append(f"Bounds: {note}")
        if not self.state.is_neutral:
            remarks.append("The root is charged, so the bounds on restored fidelity do not apply.")
        if methods := sorted({limits.med.method, limits.kl.method} - {"exact"}):
            remarks.append(f"Method for the MED and local KL values: {'; '.join(methods)}")
        return remarks


def _format_bound(bound: Estimate, suffix: str = "") -> str:
    return "" if math.isnan(bound.value) else format_estimate(bound) + suffix


def _format_interval(estimate: Estimate) -> str:
    """Returns the 95% interval as text, with enough digits to tell its ends apart."""
    in_errors = max(1, abs(estimate.value) / estimate.stderr)
    digits = min(12, 2 + math.ceil(math.log10(in_errors)))
    low, high = estimate.interval
    return f"{low:.{digits}g} to {high:.{digits}g}"
