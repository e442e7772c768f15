"""The value of E^2 in each irrep."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph, csr_array

from cirq_gauge._common.limits import refuse_overflow
from cirq_gauge.gates.phases import check_irrep_energies
from cirq_gauge.groups import FiniteGroup


def electric_spectrum(group: FiniteGroup, energies: ArrayLike | None) -> NDArray[np.float64]:
    """Returns E^2 in each irrep: `energies` once checked, or the spectrum that it names."""
    if energies is None or isinstance(energies, str):
        name = "laplacian" if energies is None else energies.lower()
        if name not in ("laplacian", "casimir"):
            raise ValueError(
                f"E^2 is 'laplacian', 'casimir', or a number for each irrep; got {energies!r}."
            )
        return _laplacian(group) if name == "laplacian" else _casimir(group)
    values = check_irrep_energies(group, energies)
    if not np.allclose(values, values[group.duals], rtol=1e-12, atol=1e-12):
        raise ValueError(
            "Dual irreps must have the same electric energy, or it would depend on the "
            f"direction of a link. The duals in {group} are {group.duals.tolist()}."
        )
    return values


def shift_weights(group: FiniteGroup, values: np.ndarray) -> np.ndarray:
    """Returns k(g) such that the sum of k(g) L_g has the value `values[sigma]` on each irrep."""
    with refuse_overflow("The electric energies"):
        return values @ group.projector_weights / group.order


def _laplacian(group: FiniteGroup) -> NDArray[np.float64]:
    """Returns the sum of 1 - Re chi(g) / d over the generators g nearest to the identity."""
    nearness = group.defining_character.real
    values = np.zeros(len(group.classes))
    terms = 1 - group.characters.real / group.dims[:, None]
    for level in np.sort(nearness[1:])[::-1]:
        values = terms[:, nearness > level - 1e-9].sum(axis=1)
        if (values[1:] > 1e-9).all():  # Only a connected graph has a single zero mode.
            break
    return values


def _casimir(group: FiniteGroup) -> NDArray[np.float64]:
    """Returns for each irrep sigma the least Casimir of an irrep of SU(N) that holds it.

    Take p copies of the defining representation V and q of its dual. Their product holds the irrep
    (p, q) of SU(N), and otherwise only irreps with smaller Casimirs. It holds sigma if some tau
    lies both in V^p and in sigma V^q.
    """
    n = _special_unitary_dimension(group)
    characters = group.characters
    copies = (characters * group.defining_character) @ characters.conj().T / group.order
    # distances[sigma, tau] is the least q for which tau lies in sigma V^q.
    distances = csgraph.shortest_path(csr_array(copies.real > 0.5), unweighted=True)
    p = distances[0]
    q = distances
    if n == 2:
        spin = (p + q) / 2
        casimirs = spin * (spin + 1)
    else:
        casimirs = (p * p + p * q + q * q) / 3 + p + q
    return casimirs.min(axis=1)


def _special_unitary_dimension(group: FiniteGroup) -> int:
    """Returns N if the defining representation lies in SU(2) or SU(3), and raises otherwise."""
    elements = np.arange(group.order)
    trace = group.defining_character
    squares = group.table[elements, elements]
    of_square = trace[squares]
    of_cube = trace[group.table[squares, elements]]
    n = round(trace[0].real)
    determinants = {  # Newton's identities.
        2: (trace**2 - of_square) / 2,
        3: (trace**3 - 3 * trace * of_square + 2 * of_cube) / 6,
    }
    if n not in determinants:
        why = f"has dimension {n}"
    elif abs(determinants[n] - 1).max() > 1e-3:
        why = "has determinants other than 1"
    else:
        return n
    raise ValueError(
        "The Casimir scale is for subgroups of SU(2) and SU(3), but the defining representation "
        f"of {group} {why}. Give E^2 for each irrep, or build the group from SU(2) or SU(3) "
        "matrices with FiniteGroup.from_matrices."
    )
