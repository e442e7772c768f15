"""The result of `compare`, as a table and a verdict."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import Any, Literal

from cirq_gauge import bounds
from cirq_gauge._common import display
from cirq_gauge._common.estimate import Z95, Estimate, format_estimate
from cirq_gauge.noise.channels import COHERENT, LinkChannel
from cirq_gauge.theory.states import State

_FIDELITIES = ("fixed", "unprotected", "acceptance", "post_selected", "restored")


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison:
    """Fidelities after one round of noise on every link. Printing it gives a table.

    Attributes:
        noise: The channel on each link, with its `eps` and `eps_c`.
        fixed: With the gauge fixed, so that only the links outside the tree exist.
        unprotected: With every link kept and nothing done.
        acceptance: The probability that Gauss's law holds at every site.
        post_selected: With every link kept and only the accepted runs.
        restored: With every link kept, the syndrome measured and the decoder's recovery applied.
    """

    state: State = dataclasses.field(compare=False)
    noise: LinkChannel
    decoder: str
    seed: int
    fixed: Estimate
    unprotected: Estimate
    acceptance: Estimate
    post_selected: Estimate
    restored: Estimate

    @cached_property
    def bounds(self) -> bounds.FidelityBounds:
        """The paper's bounds for this lattice and these rates."""
        limits = bounds.fidelity_bounds(self.state.code.lattice, self.noise.eps, self.noise.eps_c)
        if not self.noise.is_coherent:
            return limits
        return bounds.FidelityBounds(*(limit.with_note(COHERENT) for limit in limits))

    @property
    def gain(self) -> Estimate:
        """Restored minus gauge-fixed fidelity. The two are sampled independently."""
        a, b = self.restored, self.fixed
        value, stderr = a.value - b.value, math.hypot(a.stderr, b.stderr)
        span = a.interval[0] - b.interval[1], a.interval[1] - b.interval[0]
        if a.shots and b.shots and not (a.skipped or b.skipped):
            span = value - Z95 * stderr, value + Z95 * stderr
        return Estimate(
            value,
            stderr,
            a.method if a.shots else b.method,
            interval=span,
            shots=max(a.shots, b.shots),
            skipped=max(a.skipped, b.skipped),
        )

    @property
    def winner(self) -> Literal["restored", "fixed"] | None:
        """Which fidelity is higher at 95% confidence; None if it is too close to call."""
        low, high = self.gain.interval
        noise = 1e-11 * max(self.fixed.value, self.restored.value)
        return "restored" if low > noise else "fixed" if high < -noise else None

    @property
    def verdict(self) -> str:
        """The answer in one line."""
        gain = self.gain
        advice = {
            "restored": "keep the gauge redundancy and correct with Gauss's law",
            "fixed": "fix the gauge",
            None: "too close to call",
        }[self.winner]
        if self.winner is None and gain.skipped:
            advice += ", with clusters too large to contract"
        return f"{advice} (restored - fixed = {format_estimate(gain)})"

    def to_dict(self) -> dict[str, Any]:
        """Everything in the table, as strict JSON data."""
        return {
            "group": self.state.code.group.name,
            "lattice": str(self.state.code.lattice),
            "state": str(self.state),
            "eps": self.noise.eps,
            "eps_c": self.noise.eps_c,
            "decoder": self.decoder,
            "seed": self.seed,
            **{name: getattr(self, name).to_dict() for name in (*_FIDELITIES, "gain")},
            "bounds": {
                name: getattr(self.bounds, name).to_dict()
                for name in ("fixed", "unprotected", "med", "kl")
            },
            "winner": self.winner,
            "verdict": self.verdict,
        }

    def _table(self) -> display.Table:
        code, limits = self.state.code, self.bounds
        beside = {
            "fixed": format_estimate(limits.fixed),
            "unprotected": format_estimate(limits.unprotected),
            "restored": f"{format_estimate(limits.med)} (MED)",
        }
        rows, notes = [["", "fidelity", "method", "paper's bound"]], []
        for name in _FIDELITIES:
            estimate = getattr(self, name)
            label = "gauge-fixed" if name == "fixed" else name.replace("_", "-")
            method = f"{estimate.shots} shots" if estimate.shots else estimate.method
            rows.append([label, format_estimate(estimate), method, beside.get(name, "")])
            notes += [f"{label}: {estimate.note}"] * bool(estimate.note)
        rows.append(["", "", "", f"{format_estimate(limits.kl)} (local KL, an estimate)"])
        if self.gain.skipped:
            notes.append(
                "To narrow the errors, raise max_size (--max-size). guaranteed_fidelity "
                "(cirq-gauge sweep) needs no contraction."
            )
        notes += [f"Bounds: {limits.med.note}"] * bool(limits.med.note)
        if not self.state.is_neutral:
            notes.append("The root is charged, so the bound on restored fidelity does not apply.")
        if methods := sorted({limits.med.method, limits.kl.method} - {"exact"}):
            notes.append(f"Method for the MED and local KL values: {'; '.join(methods)}")
        title = [
            f"{code} ({code.lattice.num_links} links), {self.state}",
            f"eps = {self.noise.eps:.6g}, eps_c = {self.noise.eps_c:.6g}, {self.decoder} decoder, "
            f"seed {self.seed}",
        ]
        return display.Table(title, rows, [*notes, f"Verdict: {self.verdict}"])

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().html()
