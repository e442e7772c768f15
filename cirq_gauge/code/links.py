"""The registers of a code, from which every one of its circuits is built."""

from __future__ import annotations

import collections
import functools
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import cirq

from cirq_gauge.code import sites
from cirq_gauge.code.sites import Matter, SiteRegister
from cirq_gauge.gates.roles import QuditRole, link_qudits, qudit_for, site_qudit
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.site_representations import (
    SiteRepresentation,
    count_neutral,
    site_representation,
)
from cirq_gauge.lattice import Lattice

# The names of the Trotter circuits on the tree, and the one that a comparison gives that gauge.
_TREE_GAUGE = "", "tree", "shallow", "shallow gathers", "shared gathers"


class Links:
    """A group on a lattice, with a qudit on each link and perhaps some on the sites."""

    def __init__(
        self,
        group: FiniteGroup,
        lattice: Lattice,
        *,
        matter: Matter | None = None,
        charges: Mapping[int, int | str] | None = None,
    ) -> None:
        if not isinstance(group, FiniteGroup) or not isinstance(lattice, Lattice):
            raise TypeError(
                "GaugeCode takes a group and a lattice, such as cirq_gauge.group('S3') and "
                f"cirq_gauge.Lattice.hypercubic((4, 4)); got {type(group).__name__} and "
                f"{type(lattice).__name__}."
            )
        self.group = group
        self.lattice = lattice
        self.matter = sites.check_matter(matter)
        self.charges = sites.check_charges(group, lattice, charges)
        self._matter = sites.matter_representations(group, lattice, self.matter)
        if self.charges and self.matter != "higgs" and not count_states(self, exact=False):
            raise ValueError(
                f"No state of {self} obeys Gauss's law, since nothing on this lattice can balance "
                "these charges. Add the opposite of their total, whose irrep is in group.duals."
            )

    @cached_property
    def qudits(self) -> tuple[cirq.Qid, ...]:
        """The qudit of each link."""
        return link_qudits(self.group, self.lattice.num_links)

    @cached_property
    def free_qudits(self) -> tuple[cirq.Qid, ...]:
        """The qudits of the links outside the tree, which hold the gauge-fixed state."""
        return tuple(self.qudits[link] for link in self.lattice.free_links)

    @cached_property
    def matter_qudits(self) -> tuple[cirq.Qid, ...]:
        """The other qudits that hold data, which a vector lists after the links.

        They are the matter of each site, and then each static charge of dimension above 1.
        """
        return tuple(qudit for register in site_registers(self) for qudit in register.qudits)

    @property
    def _contents(self) -> tuple[Any, ...]:
        # Groups with one table may differ in their defining representation, and so in fermions.
        # Lattices with the same links may differ in the signs of their hops.
        signs = sites.hopping_signs(self.lattice).tobytes() if self.matter == "fermions" else b""
        return self.group, self.lattice, tuple(self._matter[:1]), signs, tuple(self.charges.items())

    def __eq__(self, other: object) -> bool:
        return self._contents == other._contents if isinstance(other, Links) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._contents)

    def __str__(self) -> str:
        held = (
            [{"fermions": "fermions", "higgs": "a Higgs field"}[self.matter]] if self.matter else []
        )
        if self.charges:
            held.append(f"{len(self.charges)} static charge{'s' if len(self.charges) > 1 else ''}")
        pure = f"{self.group} on {self.lattice}"
        return f"{pure} with {' and '.join(held)}" if held else pure


def is_pure(code: Links) -> bool:
    """Returns whether a code has neither matter nor static charges."""
    return not (code.matter or code.charges)


def require_pure(code: Links, method: str, way_out: str) -> None:
    """Refuses matter and static charges on behalf of a method that does not take them."""
    if not is_pure(code):
        raise ValueError(
            f"{method} does not take matter or static charges, as in {code}. {way_out}"
        )


def site_options(code: Links) -> dict[str, Any]:
    """Returns the keyword arguments that give another code the same sites."""
    options = {"matter": code.matter, "charges": code.charges}
    return {name: value for name, value in options.items() if value}


def site_data(code: Links) -> dict[str, Any]:
    """Returns the matter, and the name of each static charge's irrep, as JSON data."""
    names = {str(site): code.group.irrep_names[irrep] for site, irrep in code.charges.items()}
    return {"matter": code.matter, "charges": names}


def data_qudits(code: Links) -> tuple[cirq.Qid, ...]:
    """Returns the qudits of an encoded state, in the order of its vector."""
    return code.qudits + code.matter_qudits


def is_unitary_gauge(code: Links, fixed: bool | str) -> bool:
    """Returns whether an argument `fixed` asks to drop the matter, and raises if that cannot be."""
    name = fixed.strip().lower() if isinstance(fixed, str) else ""
    if name not in ("unitary", "unitary gauge"):
        return False
    if not has_regular_matter(code):
        raise ValueError(
            "The unitary gauge drops a Higgs field, or the fermions of Z2 or of a power of it, and "
            f"{code} has no such matter. Use fixed=True, which fixes the gauge on the tree."
        )
    return True


def check_fixed(code: Links, fixed: bool | str) -> bool | str:
    """Returns an argument `fixed` as False, True or `"unitary"`, or raises."""
    if is_unitary_gauge(code, fixed):
        return "unitary"
    if isinstance(fixed, str) and fixed not in _TREE_GAUGE:
        warnings.warn(
            f"fixed={fixed!r} is taken for True, the gauge on the tree. It can also be False, or "
            "with regular matter 'unitary'.",
            stacklevel=3,
        )
    return bool(fixed)


def stored_qudits(code: Links, fixed: bool | str) -> tuple[cirq.Qid, ...]:
    """Returns the qudits of a state, in the order of its vector, for an argument `fixed`."""
    if is_unitary_gauge(code, fixed):
        return code.qudits + code.matter_qudits[code.lattice.num_sites :]
    return (code.free_qudits if fixed else code.qudits) + code.matter_qudits


def matter_at(code: Links, site: int) -> SiteRegister:
    """Returns the fermions or the Higgs field of a site, in a code that has matter."""
    rep = code._matter[site]
    return SiteRegister(rep, site_qudit(QuditRole.MATTER, site, rep.dimension))


def charge_at(code: Links, site: int) -> SiteRegister:
    """Returns the static charge of a site that has one."""
    rep = site_representation(code.group, "charge", (code.charges[site],))
    qudit = site_qudit(QuditRole.STATIC, site, rep.dimension) if rep.dimension > 1 else None
    return SiteRegister(rep, qudit)


def registers_at(code: Links, site: int) -> list[SiteRegister]:
    """Returns all that a gauge transformation at a site acts on, beside its links."""
    registers = [matter_at(code, site)] if code.matter else []
    if site in code.charges:
        registers.append(charge_at(code, site))
    return registers


def site_registers(code: Links) -> list[SiteRegister]:
    """Returns the registers of all sites, in the order of `matter_qudits`."""
    matter = [matter_at(code, site) for site in range(len(code._matter))]
    return matter + [charge_at(code, site) for site in code.charges]


def has_regular_matter(code: Links) -> bool:
    """Returns whether each site's matter can stand for a link, whose errors can be corrected."""
    return bool(code.matter) and code._matter[0].is_regular


def error_graph(code: Links) -> Lattice:
    """Returns the graph on which errors are decoded: `with_sink` if the matter is regular."""
    return _with_sink(code.lattice) if has_regular_matter(code) else code.lattice


_with_sink = functools.lru_cache(maxsize=4)(sites.with_sink)


def representation_counts(code: Links) -> collections.Counter[SiteRepresentation]:
    return sites.count_representations(code.group, code._matter, code.charges)


def count_states(code: Links, *, exact: bool = True) -> int:
    """Counts the states that obey Gauss's law at every site, as `count_neutral` does."""
    loops = code.lattice.num_links - code.lattice.num_tree_links
    return count_neutral(code.group, representation_counts(code), loops, exact=exact)


def ancilla_at(code: Links, site: int | None) -> cirq.Qid:
    """Returns the ancilla of a site, or for None the one that all sites share."""
    return qudit_for(QuditRole.ANCILLA, code.group, site)


def pointer_at(code: Links, site: int | None) -> cirq.Qid:
    """Returns the pointer of a site, or for None the one that all sites share."""
    return qudit_for(QuditRole.POINTER, code.group, site)
