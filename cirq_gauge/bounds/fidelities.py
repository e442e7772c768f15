"""The paper's lower bounds on the fidelities."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from cirq_gauge._common import display
from cirq_gauge._common.estimate import Z95, Estimate, format_estimate, from_log, join_notes
from cirq_gauge._common.limits import check_rates
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import log_all
from cirq_gauge.bounds.conflicts import Conflicts, caveat, check_lattice
from cirq_gauge.bounds.partition import QUICK, estimate_log_xi
from cirq_gauge.lattice import Lattice


class FidelityBounds(NamedTuple):
    """Lower bounds for every group and state. Where one underflows, read its `log_value`.

    Attributes:
        fixed: F_fixed, the chance of no error outside the tree.
        unprotected: F_red, the chance of no error at all.
        med: F_restored, the chance that all errors are correctable and meet the MED condition.
        kl: The same under the local KL condition. It is an estimate, not a bound.
    """

    fixed: Estimate
    unprotected: Estimate
    med: Estimate
    kl: Estimate

    def _table(self) -> display.Table:
        notes = display.Footnotes()
        rows = [
            [name, format_estimate(bound), notes.marked(bound.method, bound.note)]
            for name, bound in zip(self._fields, self, strict=True)
        ]
        return display.Table((), [["bound", "value", "method"], *rows], notes.lines())

    def __str__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().html()


def fidelity_bounds(lattice: Lattice, eps: float, eps_c: float, *, seed: int = 0) -> FidelityBounds:
    """Returns the paper's four bounds. They are exact on small lattices, and quick on any.

    Args:
        lattice: Any lattice.
        eps: The error rate of a link.
        eps_c: The correctable part of it.
        seed: For lattices on which Xi is sampled.

    >>> bounds = fidelity_bounds(Lattice.hypercubic((8, 8)), 0.05, 0.05)
    >>> [round(bound.value, 4) for bound in bounds]
    [0.0375, 0.0006, 0.137, 0.4437]
    """
    lattice = check_lattice(lattice)
    eps, eps_c = check_rates(eps, eps_c)
    fixed = from_log(log_all(lattice.num_links - lattice.num_tree_links, eps))
    unprotected = from_log(log_all(lattice.num_links, eps))
    with track(f"Bounds on {lattice}"), ThreadPoolExecutor(2) as pool:
        med, kl = pool.map(lambda name: _restored(lattice, name, eps, eps_c, seed), ("med", "kl"))
    return FidelityBounds(fixed, unprotected, med, kl)


def _restored(lattice: Lattice, condition: str, eps: float, eps_c: float, seed: int) -> Estimate:
    """Returns (1 - eps)^N_L Xi(z), with z = eps_c / (1 - eps)."""
    note = caveat(lattice, condition)
    if eps < 1:
        log_xi = estimate_log_xi(lattice, condition, eps_c / (1 - eps), QUICK, seed)
        return _times_xi(log_all(lattice.num_links, eps), log_xi, note)
    # Every link has an error, which is a correctable pattern only if no two links conflict.
    possible = eps_c > 0 and Conflicts(lattice, condition).crowds.max() == 1
    log_value = lattice.num_links * math.log(eps_c) if possible else -math.inf
    return from_log(log_value).with_note(note)


def _times_xi(log_clean: float, log_xi: Estimate, note: str) -> Estimate:
    """Returns the probability exp(log_clean) Xi, with the error that ln Xi gives it."""
    centre = min(log_clean + log_xi.value, 0.0)

    def moved_by(errors: float) -> float:
        return math.exp(min(centre + errors * log_xi.stderr, 0))

    value = math.exp(centre)
    stderr = max(moved_by(1) - value, value * min(log_xi.stderr, 1))
    notes = [note, log_xi.note]
    has_underflowed = log_xi.stderr and not stderr
    if log_xi.stderr > 0.1 or has_underflowed:
        notes.append(f"its logarithm has an error of {log_xi.stderr:.2g}")
    return Estimate(
        value,
        stderr,
        log_xi.method,
        interval=(moved_by(-Z95), moved_by(Z95)),
        shots=log_xi.shots,
        log_value=centre,
        note=join_notes(*notes),
    )
