"""The result of `compare`, as a table and a verdict."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import Any, Literal

import numpy as np

from cirq_gauge import bounds
from cirq_gauge._common import display
from cirq_gauge._common.estimate import NEAR_ONE, Estimate, format_estimate
from cirq_gauge._common.sampling import log_all
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.trees import OTHER_TREE, OtherTree, tree_name
from cirq_gauge.noise.channels import COHERENT, LinkChannel
from cirq_gauge.theory.states import State

_FIDELITIES = ("fixed", "unprotected", "acceptance", "post_selected", "restored")
_BASELINES = ("plaquette_fixed", "guaranteed")
_METHODS = {"contraction": "contraction", "montecarlo": "Monte Carlo"}
_MISSING = Estimate(math.nan, note="not computed")


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison:
    """Fidelities after one round of noise on every link. Printing it gives a table.

    Each is an `Estimate`, whose `infidelity` is 1 - F.

    Attributes:
        noise: The channel, with its `eps` and `eps_c`. If links differ, a tuple with one for each.
        fixed: With the gauge fixed, so that only the links outside the tree exist.
        unprotected: With every link kept and nothing done.
        acceptance: The probability that Gauss's law holds at every site.
        post_selected: With every link kept and only the accepted runs.
        restored: With every link kept, the syndrome measured and the decoder's recovery applied.
        method: `contraction` or `montecarlo`, whichever scored the shots.
        plaquette_fixed: Like `fixed`, with plaquette variables in those links. NaN except for a
            plaquette state on an open 2D patch.
        guaranteed: The lower bound on `restored` for every neutral state. NaN unless the noise is
            diagonal and the state neutral.
        other_tree: If links differ, a tree on which gauge fixing does better, with its `links`
            and its `fixed` fidelity. None if the tree that drops the noisiest links does not.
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
    plaquette_fixed: Estimate = dataclasses.field(default=_MISSING, compare=False)
    guaranteed: Estimate = dataclasses.field(default=_MISSING, compare=False)
    other_tree: OtherTree | None = dataclasses.field(default=None, compare=False)

    @cached_property
    def bounds(self) -> bounds.FidelityBounds:
        """The paper's bounds for this lattice and these rates."""
        if isinstance(self.noise, tuple):
            missing = Estimate(math.nan, note="MED and local KL need the same noise on every link")
            clean = verdicts.from_log(
                log_all(len(self.noise), np.array([c.eps for c in self.noise]))
            )
            limits = bounds.FidelityBounds(self._fixed_bound, clean, missing, missing)
        else:
            lattice = self.state.code.lattice
            limits = bounds.fidelity_bounds(lattice, self.noise.eps, self.noise.eps_c)
        if not any(channel.is_coherent for channel in self._channels):
            return limits
        return bounds.FidelityBounds(*(limit.with_note(COHERENT) for limit in limits))

    @property
    def gain(self) -> Estimate:
        """Restored minus gauge-fixed fidelity. The two are sampled independently."""
        return verdicts.difference(self.restored, self.fixed)

    @property
    def winner(self) -> Literal["restored", "fixed"] | None:
        """Which fidelity is higher, by the 95% interval of `gain`; None if it holds 0."""
        return verdicts.winner(self.restored, self.fixed)

    @property
    def verdict(self) -> str:
        """The answer in one line, with what it covers and whatever reverses it."""
        gain, winner = self.gain, self.winner
        advice = verdicts.ADVICE[winner]
        if winner is None and gain.skipped:
            unmixed = "did not mix" in self.restored.note + self.fixed.note
            advice += (
                ", with chains that did not mix"
                if unmixed
                else ", with clusters too large to contract"
            )
        basis = f"restored - fixed = {format_estimate(gain)}"
        if gain.stderr:
            digits = 2 + max(0, math.ceil(math.log10(abs(gain.value) / gain.stderr or 1)))
            basis += ", 95% interval {:.{n}g} to {:.{n}g}".format(*gain.interval, n=min(digits, 12))
        tree = tree_name(self.state.code.lattice)
        scope = f"for this state and perfect checks, against gauge fixing on {tree}"
        selection = verdicts.on_selection(
            self.post_selected, self.acceptance, self.restored, self.fixed
        )
        return ". ".join([f"{advice} ({basis}), {scope}", *self._reversals(), *selection]) + "."

    def _reversals(self) -> list[str]:
        def against(rival: Estimate, name: str) -> list[str]:
            return verdicts.against_rival(self.winner, self.restored, rival, name)

        count = len(self.state.code.free_qudits)
        found = against(self.plaquette_fixed, f"plaquette variables on the same {count} qudits")
        if other := self.other_tree:
            found += against(other.fixed, OTHER_TREE) or against(
                other.plaquette_fixed, f"plaquette variables on {OTHER_TREE}"
            )
        if self.winner and verdicts.winner(self.guaranteed, self._fixed_bound) not in (
            None,
            self.winner,
        ):
            side = "fixing" if self.winner == "restored" else "keeping"
            found.append(f"The guarantee for any state reverses that, and favours {side} the gauge")
        return found

    @property
    def _channels(self) -> tuple[LinkChannel, ...]:
        return self.noise if isinstance(self.noise, tuple) else (self.noise,)

    @cached_property
    def _fixed_bound(self) -> Estimate:
        free, noise = self.state.code.lattice.free_links, self.noise
        rates = np.array([noise[k].eps for k in free]) if isinstance(noise, tuple) else noise.eps
        return verdicts.from_log(log_all(len(free), rates))

    def _rates(self) -> tuple[float, float]:
        """eps and eps_c; their means if links differ."""
        eps, eps_c = np.mean([(channel.eps, channel.eps_c) for channel in self._channels], axis=0)
        return float(eps), float(eps_c)

    def to_dict(self) -> dict[str, Any]:
        """Everything in the table, as strict JSON data."""
        estimates = {name: getattr(self, name) for name in (*_FIDELITIES, *_BASELINES)}
        return {
            "group": self.state.code.group.name,
            "lattice": str(self.state.code.lattice),
            "state": str(self.state),
            **dict(zip(("eps", "eps_c"), self._rates(), strict=True)),
            "decoder": self.decoder,
            "seed": self.seed,
            "method": self.method,
            **{name: estimate.to_dict() for name, estimate in estimates.items()},
            "other_tree": self.other_tree and self.other_tree.to_dict(),
            "gain": self.gain.to_dict(),
            "infidelity": {name: x.infidelity.to_dict() for name, x in estimates.items()},
            "bounds": {name: bound.to_dict() for name, bound in self.bounds._asdict().items()},
            "winner": self.winner,
            "verdict": self.verdict,
        }

    def _table(self) -> display.Table:
        code, limits = self.state.code, self.bounds
        near_one = max(self.fixed.value, self.restored.value) > NEAR_ONE
        rows = [["", "fidelity", *["infidelity"] * near_one, "method", "paper's bound"]]
        notes: list[str] = []

        def add(label: str, estimate: Estimate, bound: Estimate = _MISSING, kind: str = "") -> None:
            values = map(format_estimate, [estimate, *[estimate.infidelity] * near_one])
            method = f"{estimate.shots} shots" if estimate.shots else estimate.method
            beside = "" if math.isnan(bound.value) else format_estimate(bound) + kind
            rows.append([label, *values, method, beside])
            notes.extend([f"{label}: {estimate.note}"] * bool(estimate.note))

        add("gauge-fixed", self.fixed, limits.fixed)
        add("unprotected", self.unprotected, limits.unprotected)
        add("acceptance", self.acceptance)
        add("post-selected", self.post_selected)
        add("restored", self.restored, limits.med, " (MED)")
        if not math.isnan(limits.kl.value):
            kl = f"{format_estimate(limits.kl)} (local KL, an estimate)"
            rows.append([*[""] * (len(rows[0]) - 1), kl])
        if not math.isnan(self.plaquette_fixed.value):
            add("plaquette variables", self.plaquette_fixed)
        if self.other_tree:
            add("fixed on other_tree", self.other_tree.fixed)
        if not math.isnan(self.guaranteed.value):
            add("any state, restored", self.guaranteed)
            rows[-1][1] = verdicts.bound(self.guaranteed)
            if near_one:
                rows[-1][2] = verdicts.bound(self.guaranteed.infidelity, "<=")
        if "too large" in self.restored.note + self.fixed.note:
            other = " or try method='montecarlo'" * (self.method == "contraction")
            notes.append(f"To narrow the errors, raise max_size (--max-size){other}.")
        notes += [f"Bounds: {limits.med.note}"] * bool(limits.med.note)
        if not self.state.is_neutral:
            notes.append("The root is charged, so the bounds on restored fidelity do not apply.")
        if methods := sorted({limits.med.method, limits.kl.method} - {"exact"}):
            notes.append(f"Method for the MED and local KL values: {'; '.join(methods)}")
        rates = "eps = {:.6g}, eps_c = {:.6g}".format(*self._rates())
        title = [
            f"{code} ({code.lattice.num_links} links), {self.state}",
            f"{rates}{' on average' * isinstance(self.noise, tuple)}, {self.decoder} decoder, "
            f"{_METHODS[self.method]}, seed {self.seed}",
        ]
        return display.Table(title, rows, [*notes, f"Verdict: {self.verdict}"])

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().html()
