"""The fidelity that a decoder guarantees for every state."""

from __future__ import annotations

import math

import cirq
import numpy as np

from cirq_gauge import decoders
from cirq_gauge.code import GaugeCode, check_code
from cirq_gauge.decoders import Decoder
from cirq_gauge.estimate import Estimate
from cirq_gauge.limits import check_count
from cirq_gauge.noise.channels import DiagonalChannel, link_channel
from cirq_gauge.sampling import Strata, Tally, draw, draw_faults, log_all, resolve_seed

__all__ = ["guaranteed_fidelity"]

METHOD = "sampled irrep labels"


def guaranteed_fidelity(
    code: GaugeCode,
    noise: cirq.Gate,
    decoder: str | Decoder = decoders.builtin.DEFAULT,
    *,
    shots: int = 10_000,
    seed: int | None = None,
) -> Estimate:
    """The probability that no L_g error occurs and every Gamma error lies in the decoder's forest.

    Such errors are undone exactly, so this is a lower bound on the restored fidelity of every
    neutral state. It takes no contraction, and its cost is linear in the lattice.

    Args:
        code: The group and lattice.
        noise: A channel on one link that is diagonal in the L_g Gamma basis.
        decoder: `bp`, `matching`, `med`, `tree`, or your own `Decoder`.
        shots: How many sets of Gamma errors to draw and decode.
        seed: The same seed gives the same result.
    """
    shots, rng = check_count("shots", shots), np.random.default_rng(resolve_seed(seed))
    sampler = GuaranteeSampler(code, noise, decoder)
    return sampler.tally(rng, shots).estimate(sampler.strata, METHOD)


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
        from cirq_gauge.decoders.labels import LabelSampler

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
