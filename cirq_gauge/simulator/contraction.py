"""Numbers from a `Chain`, by quimb's contractions and without the dense state."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge._compat.quimb_import import quimb
from cirq_gauge.simulator.chain import Chain
from cirq_gauge.simulator.factor import Truncation


def exact_copy(chain: Chain) -> Chain:
    """Returns a copy to work on, in which nothing more is truncated."""
    other = chain.copy()
    other.truncation = Truncation()
    return other


def network(chain: Chain) -> Any:
    """Returns the state as a quimb network, where qudit q has the index `kq` and the tag `Iq`."""
    qtn = quimb()
    parts = [
        qtn.Tensor(tensor, (f"b{at}", f"k{q}", f"b{at + 1}"), f"I{q}")
        for at, (q, tensor) in enumerate(zip(chain.sites, chain.tensors, strict=True))
    ]
    if parts:
        parts[0] = parts[0].isel({"b0": 0})
        parts[-1] = parts[-1].isel({f"b{len(parts)}": 0})
    parts += [qtn.Tensor(vector, [f"k{q}"], f"I{q}") for q, vector in chain.loose.items()]
    parts = parts or [qtn.Tensor(np.array(1 + 0j))]
    return qtn.TensorNetwork([parts[0] * chain.phase, *parts[1:]]).copy(deep=True)


def amplitude(chain: Chain, digits: Sequence[int]) -> complex:
    row = np.array([chain.phase * math.prod(v[digits[q]] for q, v in chain.loose.items())])
    for qudit, tensor in zip(chain.sites, chain.tensors, strict=True):
        row = row @ tensor[:, digits[qudit]]
    return complex(row.item())


def density_matrix(chain: Chain, qudits: Sequence[int]) -> np.ndarray:
    """Returns the reduced density matrix, from only the stretch of chain that the qudits span."""
    chain = chain.copy()
    for qudit in qudits:
        if qudit in chain.loose:
            placed = [chain.sites.index(q) for q in qudits if q not in chain.loose]
            chain.insert(qudit, min(placed, default=0))
    places = [chain.sites.index(qudit) for qudit in qudits]
    start, stop = min(places), max(places) + 1
    size = math.prod(chain.tensors[at].shape[1] for at in places)
    bond = max((tensor.shape[2] for tensor in chain.tensors[start : stop - 1]), default=1)
    require_memory(
        48 * (size * bond) ** 2,
        f"The density matrix of these {len(qudits)} qudits",
        "Ask for fewer qudits at a time.",
    )
    chain.move_centre(min(max(chain.centre, start), stop - 1))
    return _sandwich(chain, chain, start, stop, qudits).reshape(size, size)


def overlap(bra: Chain, ket: Chain) -> complex:
    """Returns <bra|ket>, for two chains of the same qudits in any two orders."""
    bra, ket = bra.copy(), exact_copy(ket)
    _sort_like(bra, ket)
    _fill_gaps(bra, ket)
    value = math.prod(np.vdot(vector, ket.loose[q]) for q, vector in bra.loose.items())
    if bra.sites:
        value *= _sandwich(bra, ket, 0, len(bra.sites), ()).item()
    return complex(value * bra.phase.conjugate() * ket.phase)


def _sort_like(bra: Chain, ket: Chain) -> None:
    """Puts the sites that two chains have in common into the bra's order, by an insertion sort."""
    rank = {qudit: at for at, qudit in enumerate(bra.sites)}
    common = np.array([rank[qudit] for qudit in ket.sites if qudit in rank])
    if len(common) > 1 and np.corrcoef(common, np.arange(len(common)))[0, 1] < 0:
        ket.reverse()
    for at, qudit in enumerate(list(ket.sites)):
        if qudit in rank:
            later = (i for i, q in enumerate(ket.sites[:at]) if rank.get(q, -1) > rank[qudit])
            ket.move(at, next(later, at))


def _fill_gaps(bra: Chain, ket: Chain) -> None:
    """Gives each of two chains in one order the sites that only the other has."""
    for at in itertools.count():
        ours, theirs = bra.sites[at : at + 1], ket.sites[at : at + 1]
        if ours and ours[0] in ket.loose:
            ket.insert(ours[0], at)
        elif theirs and theirs[0] in bra.loose:
            bra.insert(theirs[0], at)
        elif not ours:
            break


def _sandwich(bra: Chain, ket: Chain, start: int, stop: int, kept: Sequence[int]) -> np.ndarray:
    """Returns |ket><bra| on a stretch of sites, traced over its end bonds and all but `kept`."""
    qtn = quimb()
    total: list[Any] = []
    for at in range(start, stop):
        qudit = ket.sites[at]
        left = f"b{at}" if at == start else f"c{at}"
        right = f"b{at + 1}" if at == stop - 1 else f"c{at + 1}"
        upper = qtn.Tensor(ket.tensors[at], (f"b{at}", f"k{qudit}", f"b{at + 1}"))
        index = f"l{qudit}" if qudit in kept else f"k{qudit}"
        lower = qtn.Tensor(bra.tensors[at].conj(), (left, index, right))
        total = [qtn.tensor_contract(*total, upper, lower, preserve_tensor=True)]
    rows = [f"k{qudit}" for qudit in kept]
    columns = [f"l{qudit}" for qudit in kept]
    return np.asarray(total[0].transpose(*rows, *columns).data)
