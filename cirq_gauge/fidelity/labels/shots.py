"""Draws Gamma errors, decodes their syndromes, and counts the forests that hold them all."""

from __future__ import annotations

import math

import cirq
import numpy as np

from cirq_gauge import decoders
from cirq_gauge._common.sampling import Strata, Tally, draw, draw_faults, log_all
from cirq_gauge.code.gauge_code import GaugeCode, check_code
from cirq_gauge.decoders import Decoder
from cirq_gauge.noise.channels import DiagonalChannel, link_channel


def guarantee_strata(links: int, eps: float, eps_c: float) -> Strata:
    """Only shots with some Gamma error and no L_g error need sampling."""
    shifts = eps - eps_c
    return Strata.of_faults(links, _gamma_rate(eps, eps_c), log_all(links, shifts))


def _gamma_rate(eps: float, eps_c: float) -> float:
    """The chance of a Gamma error on a link that has no L_g error."""
    return eps_c / (1 - eps + eps_c) if eps_c else 0.0


class GuaranteeSampler:
    """Draws and decodes Gamma errors. `strata` turns its success rate into a fidelity."""

    def __init__(self, code: GaugeCode, noise: cirq.Gate, decoder: str | Decoder) -> None:
        from cirq_gauge.fidelity.labels.syndromes import LabelSampler

        channel = link_channel(noise, check_code(code).group)
        if not isinstance(channel, DiagonalChannel):
            raise ValueError(
                "The guaranteed fidelity needs a channel that is diagonal in the L_g Gamma basis. "
                "Use compare, or approximate this one by DiagonalChannel(group, noise.weights)."
            )
        self._links = code.lattice.num_links
        self._rate = _gamma_rate(channel.eps, channel.eps_c)
        self._cumulative = np.r_[0, channel.weights[0, 1:]].cumsum()
        self._decoder = decoders.decoder(decoder, code.group, code.lattice, channel)
        self._labels = LabelSampler(code.group, code.lattice)
        self.strata = guarantee_strata(self._links, channel.eps, channel.eps_c)

    def tally(self, rng: np.random.Generator, shots: int) -> Tally:
        if self.strata.log_sampled == -math.inf:
            return Tally(shots)
        wins, batch = 0, max(1, 2**18 // self._links)
        for start in range(0, shots, batch):
            faults = draw_faults(rng, min(batch, shots - start), self._links, self._rate)
            labels = np.zeros(faults.shape, np.int64)
            labels[faults] = draw(self._cumulative, rng.random(np.count_nonzero(faults)))
            forests = self._decoder.decode_batch(self._labels.syndromes(rng, labels))
            wins += int((forests >= faults).all(axis=1).sum())
        return Tally(shots, wins, wins)
