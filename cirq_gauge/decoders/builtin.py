"""Decoders by name."""

from __future__ import annotations

from typing import cast

from cirq_gauge._common.limits import check_probability, check_type
from cirq_gauge.decoders.base import BatchDecoder, Decoder, UserDecoder
from cirq_gauge.decoders.simple import MedDecoder, TreeDecoder
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.links import Noise

NAMES = ("bp", "matching", "med", "spacetime", "tree")
DEFAULT = "bp"


def decoder(
    name: str | Decoder,
    group: FiniteGroup,
    lattice: Lattice,
    noise: Noise | None = None,
    *,
    readout: float = 0.0,
) -> BatchDecoder:
    """Returns a decoder with the methods `decode`, `decode_batch` and `decode_history`.

    Args:
        name: `bp`, `matching` (Z2 only), `med`, `spacetime` or `tree`. Or your own `Decoder`,
            which is wrapped so that its answers are checked.
        group: The gauge group.
        lattice: The lattice.
        noise: What `bp`, `matching` and `spacetime` expect: one channel for all links, a sequence
            with one for each, or a mapping from a link's number or qudit to its channel, with no
            noise on the other links. By default, biased noise with eps = 0.02 and eps_c = 0.016.
        readout: The chance of a wrong reading that `spacetime` expects. The others trust a reading.

    >>> import cirq_gauge as cg
    >>> square = cg.Lattice.hypercubic((1, 1))
    >>> cg.decoder("med", cg.group("Z3"), square).decode([1, 2, 0, 0]).tolist()
    [1]
    """
    check_type(group, FiniteGroup, "cirq_gauge.group('S3')")
    check_type(lattice, Lattice, "cirq_gauge.Lattice.hypercubic((4, 4))")
    return decoder_on(name, group, lattice, lattice, noise, readout)


def decoder_on(
    name: str | Decoder,
    group: FiniteGroup,
    lattice: Lattice,
    graph: Lattice,
    noise: Noise | None,
    readout: float,
) -> BatchDecoder:
    """Returns `decoder` for a `BatchDecoder.graph`, with `noise` for the links of that."""
    readout = check_probability("readout", readout)
    if isinstance(name, BatchDecoder):
        if (name.group, name.lattice) != (group, lattice):
            raise ValueError(f"Got {name!r} for {group} on {lattice}. Pass its name instead.")
        if name.graph == graph:
            return name
        if not isinstance(name, UserDecoder):
            raise ValueError(f"Got {name!r}, built for other matter. Pass its name instead.")
        name = name.inner
    is_decoder = isinstance(name, Decoder) or hasattr(name, "decode_history")
    if is_decoder and not isinstance(name, type | bytes):
        return UserDecoder(group, lattice, graph, cast(Decoder, name))
    match check_name(name, group):
        case "med":
            return MedDecoder(group, lattice, graph)
        case "tree":
            return TreeDecoder(group, lattice, graph)
        case "bp":
            from cirq_gauge.decoders.bp import BeliefPropagationDecoder

            return BeliefPropagationDecoder(group, lattice, graph, noise)
        case "matching":
            from cirq_gauge.decoders.matching import MatchingDecoder

            return MatchingDecoder(group, lattice, graph, noise)
        case _:
            from cirq_gauge.decoders.spacetime.decoder import SpacetimeDecoder

            return SpacetimeDecoder(group, lattice, graph, noise, readout)


def check_name(name: object, group: FiniteGroup) -> str:
    """Returns a built-in decoder's name in its one spelling, or raises. It builds nothing."""
    spelling = str(name).strip().lower()
    if spelling not in NAMES:
        raise ValueError(
            f"Unknown decoder {name!r}. Use {', '.join(NAMES)}, or an object with a decode method."
        )
    if spelling == "matching" and group.order != 2:
        raise ValueError(f"The matching decoder is for Z2 only, got {group}. Use bp.")
    return spelling
