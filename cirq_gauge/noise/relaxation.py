"""Decay and dephasing, from the T1 and T2 of a datasheet."""

from __future__ import annotations

import math
import numbers
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from cirq_gauge._common.limits import require_memory, to_float
from cirq_gauge._common.progress import track
from cirq_gauge.gates.group_gate import check_group
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words
from cirq_gauge.noise.channels import KrausChannel
from cirq_gauge.noise.qubits import QubitChannel


def relaxation_noise(
    group: FiniteGroup,
    duration: float,
    t1: float,
    t2: float,
    register: Literal["qubits", "qudit"] = "qubits",
) -> KrausChannel:
    """Returns the exact channel on a link that decays and dephases for some time.

    Each qubit or qudit is a harmonic ladder at zero temperature. Level n falls to n - 1 at the
    rate n / T1, and the coherence of levels m and n also fades at the rate (m - n)^2 / T_phi, where
    1 / T_phi = 1 / T2 - 1 / (2 T1). So T1 and T2 are those of levels 0 and 1.

    Args:
        group: The link's group.
        duration: The time, in any unit.
        t1: The lifetime of level 1, in that unit, or `math.inf` for no decay.
        t2: The lifetime of its coherence with level 0, which is at most 2 T1. `math.inf` means no
            dephasing but that of the decay.
        register: `qubits` for the link's qubits, as in `qubit_noise`, or `qudit` for one ladder
            with element n in level n.
    """
    order = check_group(group).order
    if register not in ("qubits", "qudit"):
        raise ValueError(f"register must be 'qubits' or 'qudit', got {register!r}.")
    if not isinstance(duration, numbers.Real) or not 0 <= to_float("duration", duration) < math.inf:
        raise ValueError(f"duration must be a finite number of at least 0, got {duration!r}.")
    for name, lifetime in ("t1", t1), ("t2", t2):
        if not isinstance(lifetime, numbers.Real) or not to_float(name, lifetime) > 0:
            raise ValueError(f"{name} must be a positive time or math.inf, got {lifetime!r}.")
    duration, t1, t2 = float(duration), float(t1), float(t2)
    if math.isfinite(t2) and t2 > 2 * t1 * (1 + 1e-12):
        raise ValueError(
            f"T2 cannot exceed 2 T1, since decay dephases too; got t2={t2:g} and t1={t1:g}. Check "
            "that both are in the same unit."
        )
    decay = min(duration / t1, 1e3)  # Nothing is left by then.
    dephasing = min(max(duration / t2 - decay / 2, 0), 1e3)
    if register == "qubits":
        return QubitChannel(group, binary_words(group), _ladder(2, decay, dephasing))
    with track("Building the Kraus operators"):
        return KrausChannel(group, _ladder(order, decay, dephasing))


def _ladder(levels: int, decay: float, dephasing: float) -> NDArray[np.float64]:
    """Returns the Kraus operators A_k B_j that matter, for the times t / T1 and t / T_phi.

    With p = 1 - exp(-t / T1), A_k takes n to n - k with the chance C(n, k) p^k (1 - p)^(n - k).
    """
    k, n = np.triu_indices(levels)
    p = -math.expm1(-decay)
    falls = np.zeros((levels, levels))
    log_ways = gammaln(n + 1) - gammaln(n - k + 1) - gammaln(k + 1)
    falls[k, n] = np.exp((log_ways + xlogy(k, p) - (n - k) * decay) / 2)
    phases = _dephasing(levels, dephasing)
    pairs = np.argwhere(falls**2 @ phases.T**2 > 1e-16 * min(1, decay + dephasing))
    require_memory(
        96 * len(pairs) * levels**2,
        f"Relaxation this strong on {levels} levels",
        "Use register='qubits', or a shorter duration.",
    )
    return np.array([np.diag((falls[k] * phases[j])[k:], k) for k, j in pairs])


def _dephasing(levels: int, time: float) -> NDArray[np.float64]:
    """Returns diagonals B_j for which the sum of B_j(m) B_j(n) is exp(-time (m - n)^2)."""
    if levels == 2:
        flip = -math.expm1(-time) / 2
        return np.sqrt([[1 - flip], [flip]]) * [[1, 1], [1, -1]]
    x = (np.arange(levels) - (levels - 1) / 2) * math.sqrt(2 * time)
    if x[-1] < 1:  # exp(-(x - y)^2 / 2) = exp(-x^2 / 2) exp(-y^2 / 2) sum_j (x y)^j / j!
        j = np.arange(20)[:, None]
        return np.exp(-(x**2 + gammaln(j + 1)) / 2) * x**j
    values, vectors = np.linalg.eigh(np.exp(-(np.subtract.outer(x, x) ** 2) / 2))
    kept = values > 1e-15 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T
