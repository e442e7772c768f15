"""Noise on the registers of the sites, and what Gauss's law can make of it."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import cirq
import numpy as np

from cirq_gauge._common.limits import check_probability, require_memory
from cirq_gauge.code.links import Links, charge_at, error_graph, has_regular_matter
from cirq_gauge.decoders.priors import DEFAULT_EPS, DEFAULT_SHIFTS
from cirq_gauge.groups.site_representations import SiteRepresentation
from cirq_gauge.noise.arguments import check_channel
from cirq_gauge.noise.channels import (
    DiagonalChannel,
    KrausChannel,
    LinkChannel,
    ReshapedChannel,
    link_channel,
    operators_of,
)
from cirq_gauge.noise.links import LinkChannels, Noise, link_channels
from cirq_gauge.noise.presets import biased_noise
from cirq_gauge.noise.sites import register_channel, total_error_rate

SiteNoise: TypeAlias = cirq.Gate | float | Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None

NOISELESS_SITES = "the registers on the sites are noiseless, since no site_noise was given"


class _Register(NamedTuple):
    """One of `matter_qudits`."""

    site: int
    representation: SiteRepresentation
    is_link: bool


def site_channels(code: Links, noise: Noise, site_noise: SiteNoise) -> dict[cirq.Qid, cirq.Gate]:
    """Returns the channel on each noisy one of `matter_qudits`, in the register's own basis.

    Args:
        code: The code.
        noise: The noise on its links.
        site_noise: One of these.

            - A channel, for each register that it fits. Any other depolarises at the same rate.
            - A number, for that eps alike the links. Regular matter gets `biased_noise` in the
              group basis, with the links' eps_c / eps. Any other register depolarises.
            - A mapping from a site or a qudit to either, with no noise on the other registers.
            - None, for no noise.
    """
    channels = _by_register(code, link_channels(noise, code.group, code.lattice), site_noise)
    pairs = zip(code.matter_qudits, channels, strict=True)
    return {qudit: channel for qudit, channel in pairs if channel is not None}


def split_noise(
    code: Links, noise: Noise, site_noise: SiteNoise
) -> tuple[LinkChannels, list[cirq.Gate]]:
    """Returns the channel on each link of `error_graph`, and those on the other noisy registers."""
    links = link_channels(noise, code.group, code.lattice)
    if site_noise is None and not has_regular_matter(code):
        return links, []
    channels = _by_register(code, links, site_noise)
    count = code.lattice.num_sites if has_regular_matter(code) else 0
    others = [channel for channel in channels[count:] if channel is not None]
    if not count:
        return links, others
    turned: dict[tuple[int, int], LinkChannel] = {}
    entries: list[cirq.Gate | None] = [links.channels[kind] for kind in links.kind.tolist()]
    for rep, channel in zip(code._matter, channels, strict=False):
        key = id(rep), id(channel)
        if channel is not None and key not in turned:
            turned[key] = _turned(rep, channel, to_group=True)
        entries.append(turned.get(key))
    return link_channels(entries, code.group, error_graph(code)), others


def assumptions(code: Links, noise: Noise, site_noise: SiteNoise) -> tuple[str, ...]:
    """Returns a sentence for each fact about the sites' noise that could decide a verdict."""
    channels = _by_register(code, link_channels(noise, code.group, code.lattice), site_noise)
    if site_noise is None:
        return (NOISELESS_SITES.capitalize(),) if channels else ()
    sentences = []
    quiet = sum(channel is None for channel in channels)
    if quiet and isinstance(site_noise, Mapping | list | tuple):
        sentences.append(f"{quiet} of the {len(channels)} registers on the sites are noiseless")
    return *sentences, *reversed_bias(code, noise, site_noise)


def reversed_bias(code: Links, noise: Noise, site_noise: SiteNoise) -> list[str]:
    """Returns a sentence if regular fermions' errors are far less correctable than the links'."""
    if code.matter != "fermions" or not has_regular_matter(code):
        return []
    channels, _ = split_noise(code, noise, site_noise)
    eps, eps_c = (np.split(rates, [len(code.qudits)]) for rates in (channels.eps, channels.eps_c))
    if not (eps[0].any() and eps[1].any()):
        return []
    on_links, on_matter = (c.sum() / total.sum() for c, total in zip(eps_c, eps, strict=True))
    if on_matter >= on_links / 2:
        return []
    return [
        f"Only {on_matter:.0%} of the fermions' errors are bit flips, which can be corrected, "
        f"against {on_links:.0%} of correctable errors on the links. Storing the fermions in the "
        "Hadamard basis may favour keeping the gauge"
    ]


def decoder_prior(code: Links, noise: Noise | None, site_noise: SiteNoise) -> Noise | None:
    """Returns what a decoder is to expect on the links of `error_graph`.

    Without `site_noise`, regular matter errs like the links, or like their mean if they differ.
    """
    if site_noise is not None:
        if noise is None and not has_regular_matter(code):
            split_noise(code, {}, site_noise)  # It is only checked.
            return None
        if noise is None:
            noise = biased_noise(code.group, DEFAULT_EPS, DEFAULT_EPS - DEFAULT_SHIFTS)
        return split_noise(code, noise, site_noise)[0]
    if noise is None or not has_regular_matter(code):
        return noise
    links = link_channels(noise, code.group, code.lattice)
    if links.is_uniform:
        return links.channels[0]
    return split_noise(code, links, float(links.eps.mean()))[0]


def stored_form(site_noise: SiteNoise) -> SiteNoise:
    """Returns a valid `site_noise` in one form that has a hash and JSON."""
    if not isinstance(site_noise, Mapping | list | tuple):
        return float(site_noise) if isinstance(site_noise, numbers.Real) else site_noise
    pairs = (
        (key if isinstance(key, cirq.Qid) else int(key), stored_form(entry))
        for key, entry in dict(site_noise).items()
    )
    return tuple(sorted(pairs, key=lambda pair: (isinstance(pair[0], cirq.Qid), pair[0])))


def spares_the_state(channel: cirq.Gate) -> bool:
    """Returns whether a channel does nothing at all with the chance 1 - eps.

    That fails if its errors interfere with the identity, as in a rotation or a decay. The
    interference is sum_K m* (K - m), where m = tr K / d.
    """
    if isinstance(channel, DiagonalChannel):
        return True
    operators = np.array(operators_of(channel))
    size = operators.shape[1]
    means = np.trace(operators, axis1=1, axis2=2) / size
    errors = operators - means[:, None, None] * np.eye(size)
    interference = abs(np.tensordot(means.conj(), errors, 1)).max()
    return bool(interference <= 1e-9 * total_error_rate(channel) + 1e-15)


def _by_register(code: Links, links: LinkChannels, site_noise: SiteNoise) -> list[cirq.Gate | None]:
    """Returns the channel or None for each of `matter_qudits`. Registers alike share one object."""
    is_regular = has_regular_matter(code)
    registers = [_Register(site, rep, is_regular) for site, rep in enumerate(code._matter)]
    static = (_Register(x, charge_at(code, x).representation, False) for x in code.charges)
    registers += [each for each in static if each.representation.dimension > 1]

    entries: list[Any] = [None] * len(registers)
    for name, entry, places in _assignments(code, registers, site_noise):
        if isinstance(entry, numbers.Real) and not isinstance(entry, bool):
            entry = check_probability(name, float(entry)) or None
        elif check_channel(name, entry) is not None:
            _check_fit(name, entry, {registers[i].representation.dimension for i in places})
        for place in places:
            entries[place] = entry

    total = links.eps.sum()
    fraction = min(1.0, links.eps_c.sum() / total) if total else 1 / (code.group.order + 1)
    built: dict[tuple[int, int], cirq.Gate | None] = {}
    channels = []
    for register, entry in zip(registers, entries, strict=True):
        key = id(register.representation), id(entry)
        if key not in built:
            built[key] = _channel(register, entry, fraction)
        channels.append(built[key])
    return channels


def _assignments(
    code: Links, registers: list[_Register], site_noise: SiteNoise
) -> list[tuple[str, Any, list[int]]]:
    """Returns each entry of `site_noise`, with its name and the places of its registers."""
    if not isinstance(site_noise, Mapping | list | tuple):
        return [("site_noise", site_noise, list(range(len(registers))))]
    try:
        given = dict(site_noise)
    except (TypeError, ValueError):
        raise TypeError(
            "site_noise must be a channel, a number, or a mapping from sites or qudits to those; "
            f"got a {type(site_noise).__name__}. For one on each site, use dict(enumerate(...))."
        ) from None
    places: dict[Any, list[int]] = {}
    for place, (register, qudit) in enumerate(zip(registers, code.matter_qudits, strict=True)):
        places.setdefault(register.site, []).append(place)
        places[qudit] = [place]
    for key in given:
        if isinstance(key, bool) or key not in places:
            raise ValueError(
                f"site_noise names {key!r}, which is neither one of code.matter_qudits nor a site "
                "that holds one."
            )
    keys = sorted(given, key=lambda key: isinstance(key, cirq.Qid))  # A qudit overrides its site.
    return [(f"site_noise[{key}]", given[key], places[key]) for key in keys]


def _check_fit(name: str, channel: cirq.Gate, dimensions: set[int]) -> None:
    if not dimensions:
        raise ValueError(f"{name} was given, but the code has no qudit on a site. Leave it out.")
    if math.prod(cirq.qid_shape(channel)) not in dimensions:
        raise ValueError(
            f"{name} acts on the shape {cirq.qid_shape(channel)}, but its registers have dimension "
            f"{' or '.join(map(str, sorted(dimensions)))}. A number, for their eps, fits any."
        )


def _channel(
    register: _Register, entry: cirq.Gate | float | None, fraction: float
) -> cirq.Gate | None:
    rep, size = register.representation, register.representation.dimension
    if entry is None or size == 1:
        return None
    if register.is_link and not isinstance(entry, cirq.Gate):
        return _turned(rep, biased_noise(rep.group, entry, entry * fraction), to_group=False)
    channel = register_channel(entry, size, rep.group)
    if channel is None or cirq.qid_shape(channel) == (size,):
        return channel
    return ReshapedChannel(channel, (size,))


def _turned(rep: SiteRepresentation, channel: cirq.Gate, *, to_group: bool) -> LinkChannel:
    """Takes a channel on regular matter to the group basis, K -> W K W^dagger, or back."""
    if rep.kind != "higgs":
        require_memory(
            96 * rep.dimension**4, f"A channel on the fermions of {rep.group}", "Use fewer colours."
        )
        change = rep.to_group_basis if to_group else rep.to_group_basis.conj().T
        operators = change @ np.array(operators_of(channel)) @ change.conj().T
        channel = KrausChannel(rep.group, operators)
    return link_channel(channel, rep.group)
