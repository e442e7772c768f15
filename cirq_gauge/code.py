"""A gauge group on a lattice, seen as an error-correcting code."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Literal

import cirq

from cirq_gauge.decoders import Decoder
from cirq_gauge.decoders.builtin import DEFAULT
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.limits import check_count, check_type

__all__ = ["GaugeCode"]


def check_code(code: object) -> GaugeCode:
    return check_type(code, GaugeCode, "cirq_gauge.GaugeCode(group, lattice)")


class GaugeCode:
    """A group on a lattice, with one qudit of dimension |G| on each link."""

    def __init__(self, group: FiniteGroup, lattice: Lattice) -> None:
        if not isinstance(group, FiniteGroup) or not isinstance(lattice, Lattice):
            raise TypeError(
                "GaugeCode takes a group and a lattice, such as cirq_gauge.group('S3') and "
                f"cirq_gauge.Lattice.hypercubic((4, 4)); got {type(group).__name__} and "
                f"{type(lattice).__name__}."
            )
        self.group = group
        self.lattice = lattice

    @cached_property
    def qudits(self) -> tuple[cirq.Qid, ...]:
        """The qudit of each link."""
        return tuple(cirq.LineQid.range(self.lattice.num_links, dimension=self.group.order))

    @cached_property
    def free_qudits(self) -> tuple[cirq.Qid, ...]:
        """The qudits of the links outside the tree, which hold the gauge-fixed state."""
        return tuple(self.qudits[link] for link in self.lattice.free_links)

    @property
    def redundant_dimension(self) -> int:
        """The dimension |G|^N_L of all the links together."""
        return self.group.order**self.lattice.num_links

    @property
    def fixed_dimension(self) -> int:
        """The dimension |G|^(N_L - N_T) of the gauge-fixed space, whose root charge is free."""
        return self.group.order ** len(self.lattice.free_links)

    @property
    def neutral_dimension(self) -> int:
        """The dimension of the space in which every site is neutral, the root too."""
        order, loops = self.group.order, len(self.lattice.free_links)
        return sum(len(c) * (order // len(c)) ** loops for c in self.group.classes) // order

    # The circuits are built in cirq_gauge.circuits, which imports this module.

    def encode(self) -> cirq.Circuit:
        """The encoder. It takes a gauge-fixed state on `free_qudits`, with the tree in |0>.

        Every site ends neutral, but the root only if global conjugation keeps that state.
        """
        from cirq_gauge.circuits import encoding

        return cirq.Circuit(encoding.encoder(self))

    def unencode(self) -> cirq.Circuit:
        """The inverse of `encode`. A tree link ends in |0> if the site beyond it is neutral."""
        return self.encode() ** -1

    def measure(self, *, per_site: bool = False, key: str = "charge") -> cirq.Circuit:
        """Measures the irrep of every site x under the key `{key}_{x}`; see `read_syndromes`.

        Ancillae start and end in |0>.

        Args:
            per_site: Whether each site has its own ancilla, for a depth that does not grow with
                the lattice. By default, one ancilla visits every site.
            key: The stem of the measurement keys.
        """
        from cirq_gauge.circuits import syndromes

        return cirq.Circuit(syndromes.measure_charges(self, key, per_site=per_site))

    def transport(self, forest: Iterable[int]) -> cirq.Circuit:
        """Carries charge along these links, which undoes any Gamma errors that lie on them."""
        from cirq_gauge.circuits import encoding

        return cirq.Circuit(encoding.transport(self, forest))

    def correct(
        self,
        decoder: str | Decoder = DEFAULT,
        *,
        noise: cirq.Gate | None = None,
        rounds: int = 1,
        method: Literal["transport", "rotation"] = "transport",
        per_site: bool = False,
        key: str = "charge",
    ) -> cirq.Circuit:
        """Measures every charge, decodes and recovers. It may occur in a circuit many times.

        Args:
            decoder: `bp`, `matching`, `med`, `tree`, or your own `Decoder`.
            noise: The channel that `bp` expects on each link. No noise is added.
            rounds: How often to repeat all three steps.
            method: `transport` along the decoder's forest, or the paper's `rotation` by U_sigma,
                which needs `med` and keeps an ancilla at each site for a non-Abelian group.
            per_site: As in `measure`.
            key: As in `measure`.

        >>> import cirq_gauge as cg
        >>> code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic((1, 1)))
        >>> error = cg.IrrepRotationGate(code.group, 1, inverse=True).on(code.qudits[1])  # Gamma_1
        >>> circuit = cirq.Circuit(code.encode(), error, code.correct("med", rounds=2))
        >>> cg.read_syndromes(code, cirq.Simulator().run(circuit))[0].tolist()
        [[1, 2, 0, 0], [0, 0, 0, 0]]
        """
        from cirq_gauge.circuits.recovery import correction_round

        gates = correction_round(
            self, decoder, noise=noise, method=method, per_site=per_site, key=key
        )
        return cirq.Circuit(gates) * check_count("rounds", rounds)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GaugeCode):
            return NotImplemented
        return (self.group, self.lattice) == (other.group, other.lattice)

    def __hash__(self) -> int:
        return hash((self.group, self.lattice))

    def __str__(self) -> str:
        return f"{self.group} on {self.lattice}"

    def __repr__(self) -> str:
        return f"cirq_gauge.GaugeCode({self.group!r}, {self.lattice!r})"
