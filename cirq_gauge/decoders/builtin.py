"""Decoders by name."""

from __future__ import annotations

from cirq_gauge._common.limits import check_type
from cirq_gauge.decoders.base import BatchDecoder, Decoder, UserDecoder
from cirq_gauge.decoders.simple import MedDecoder, TreeDecoder
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.links import Noise

NAMES = ("bp", "matching", "med", "tree")
DEFAULT = "bp"


def decoder(
    name: str | Decoder, group: FiniteGroup, lattice: Lattice, noise: Noise | None = None
) -> BatchDecoder:
    """A decoder for this group and lattice, with `decode` and `decode_batch` methods.

    Args:
        name: `bp`, `matching` (Z2 only), `med` or `tree`. Or your own `Decoder`, which is wrapped
            so that its answers are checked.
        group: The gauge group.
        lattice: The lattice.
        noise: What `bp` and `matching` expect: one channel for all links, a sequence with one for
            each, or a mapping from a link's number or qudit to its channel, with no noise on the
            other links. By default, biased noise with eps = 0.02 and eps_c = 0.016.

    >>> import cirq_gauge as cg
    >>> square = cg.Lattice.hypercubic((1, 1))
    >>> cg.decoder("med", cg.group("Z3"), square).decode([1, 2, 0, 0]).tolist()
    [1]
    """
    check_type(group, FiniteGroup, "cirq_gauge.group('S3')")
    check_type(lattice, Lattice, "cirq_gauge.Lattice.hypercubic((4, 4))")
    if isinstance(name, BatchDecoder):
        if (name.group, name.lattice) != (group, lattice):
            raise ValueError(f"Got {name!r} for {group} on {lattice}. Pass its name instead.")
        return name
    if isinstance(name, Decoder) and not isinstance(name, type | bytes):
        return UserDecoder(group, lattice, name)
    match str(name).strip().lower():
        case "med":
            return MedDecoder(group, lattice)
        case "tree":
            return TreeDecoder(group, lattice)
        case "bp":
            from cirq_gauge.decoders.bp import BeliefPropagationDecoder

            return BeliefPropagationDecoder(group, lattice, noise)
        case "matching":
            from cirq_gauge.decoders.matching import MatchingDecoder

            return MatchingDecoder(group, lattice, noise)
    raise ValueError(
        f"Unknown decoder {name!r}. Use {', '.join(NAMES)}, or an object with a decode method."
    )
