"""Draws Gamma errors, decodes their syndromes, and counts the forests that hold them all."""

from __future__ import annotations

import math

import numpy as np

from cirq_gauge import decoders
from cirq_gauge._common.limits import TooLargeError, check_count
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Rates, Strata, Tally, draw_faults, log_all
from cirq_gauge.code.gauge_code import GaugeCode, check_code
from cirq_gauge.decoders import Decoder
from cirq_gauge.noise.channels import DiagonalChannel
from cirq_gauge.noise.links import Noise, link_channels

_MOST_DRAWS = 10**12  # Shots times links, which is most of a day's work.


def check_shots(shots: int, code: GaugeCode) -> int:
    """Returns `shots` as an int, or raises if one call could hardly finish them."""
    most = _MOST_DRAWS // check_code(code).lattice.num_links
    if (count := check_count("shots", shots)) > most:
        raise TooLargeError(
            f"One call takes at most {most:,} shots on {code.lattice}, which is many hours' work. "
            "Ask for fewer, or use `sweep`, which runs in parallel and can be resumed."
        )
    return count


def guarantee_strata(links: int, eps: Rates, eps_c: Rates) -> Strata:
    """Only shots with some Gamma error and no L_g error need sampling."""
    return Strata.of_faults(links, _gamma_rate(eps, eps_c), log_all(links, eps - eps_c))


def _gamma_rate(eps: Rates, eps_c: Rates) -> Rates:
    """The chance of a Gamma error on a link that has no L_g error."""
    return eps_c / np.maximum(1 - eps + eps_c, 1e-300)


class GuaranteeSampler:
    """Draws and decodes Gamma errors. `strata` turns its success rate into a fidelity."""

    def __init__(self, code: GaugeCode, noise: Noise, decoder: str | Decoder) -> None:
        from cirq_gauge.fidelity.labels.syndromes import LabelSampler

        noise = link_channels(noise, check_code(code).group, code.lattice)
        if not all(isinstance(channel, DiagonalChannel) for channel in noise.channels):
            raise ValueError(
                "The guaranteed fidelity needs a channel that is diagonal in the L_g Gamma basis. "
                "Use compare, or approximate this one by DiagonalChannel(group, noise.weights)."
            )
        rates = noise.channels[0] if noise.is_uniform else noise
        self._links, self._kind = code.lattice.num_links, noise.kind
        self._rate = _gamma_rate(rates.eps, rates.eps_c)
        # Each kind of link has its labels' running sums in one unit interval of this array.
        sums = np.array([np.r_[0, c.weights[0, 1:]].cumsum() for c in noise.channels])
        sums = np.divide(sums, sums[:, -1:], out=np.ones_like(sums), where=sums[:, -1:] > 0)
        self._cumulative = (sums + np.arange(len(sums))[:, None]).ravel()
        self._order = code.group.order
        self._decoder = decoders.decoder(decoder, code.group, code.lattice, noise)
        self._labels = LabelSampler(code.group, code.lattice)
        self.strata = guarantee_strata(self._links, rates.eps, rates.eps_c)

    def tally(self, rng: np.random.Generator, shots: int, bar: Progress | None = None) -> Tally:
        if self.strata.log_sampled == -math.inf:
            return Tally(shots)
        wins, batch = 0, max(1, 2**18 // self._links)
        for start in range(0, shots, batch):
            faults = draw_faults(rng, min(batch, shots - start), self._links, self._rate)
            kinds = np.broadcast_to(self._kind, faults.shape)[faults]
            places = self._cumulative.searchsorted(kinds + rng.random(len(kinds)), side="right")
            labels = np.zeros(faults.shape, np.int64)
            labels[faults] = np.minimum(places - kinds * self._order, self._order - 1)
            forests = self._decoder.decode_batch(self._labels.syndromes(rng, labels))
            wins += int((forests >= faults).all(axis=1).sum())
            if bar:
                bar.update(len(faults))
        return Tally(shots, wins, wins)
