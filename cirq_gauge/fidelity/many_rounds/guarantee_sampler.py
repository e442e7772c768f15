"""Draws Gamma errors, decodes their syndromes, and counts the forests that hold them all."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from cirq_gauge import decoders
from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import TooLargeError, check_count
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Rates, Strata, Tally, draw_faults, log_all
from cirq_gauge.code.gauge_code import GaugeCode, check_code
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.many_rounds.round_sampler import RoundSampler
from cirq_gauge.groups.by_irrep import irrep_weights
from cirq_gauge.noise.channels import DiagonalChannel
from cirq_gauge.noise.links import LinkChannels, Noise, link_channels

_MOST_DRAWS = 10**12  # Shots times links, which is most of a day's work.
MOST_ROUNDS = 10**7
METHOD, ROUNDS_METHOD = "sampled irrep labels", "sampled rounds of errors and readings"


def check_shots(shots: int, code: GaugeCode, rounds: int = 1) -> int:
    """Returns `shots` as an int, or raises if one call could hardly finish them."""
    if (rounds := check_count("rounds", rounds)) > MOST_ROUNDS:
        raise TooLargeError(
            f"A shot has at most {MOST_ROUNDS:,} rounds. Take fewer: after the first few, each "
            "loses the same share, which compare_rounds reports."
        )
    work = _MOST_DRAWS if rounds == 1 else _MOST_DRAWS // 10 // rounds
    most = work // check_code(code).lattice.num_links
    if (count := check_count("shots", shots)) > most:
        what = f"shots of {rounds:,} rounds" if rounds > 1 else "shots"
        way_out = "Ask for fewer, or use `sweep`, which runs in parallel and can be resumed."
        raise TooLargeError(
            f"One call takes at most {most:,} {what} on {code.lattice}, which is many hours' work. "
            + (way_out if most else "Take fewer rounds.")
        )
    return count


def guarantee_strata(links: int, eps: Rates, eps_c: Rates, rounds: int = 1) -> Strata:
    """Only shots with some Gamma error and no L_g error need sampling."""
    clean = rounds * log_all(links, _gamma_rate(eps, eps_c))
    strata = Strata.of_clean(clean, rounds * log_all(links, eps - eps_c))
    return dataclasses.replace(strata, strict=True)


def diagonal_channels(noise: Noise, code: GaugeCode) -> LinkChannels:
    noise = link_channels(noise, check_code(code).group, code.lattice)
    if not all(isinstance(channel, DiagonalChannel) for channel in noise.channels):
        raise ValueError(
            "The guaranteed fidelity needs a channel that is diagonal in the L_g Gamma basis. "
            "Use compare, or approximate this one by DiagonalChannel(group, noise.weights)."
        )
    return noise


def _gamma_rate(eps: Rates, eps_c: Rates) -> Rates:
    """The chance of a Gamma error on a link that has no L_g error."""
    return eps_c / np.maximum(1 - eps + eps_c, 1e-300)


class GuaranteeSampler:
    """Draws and decodes Gamma errors.

    Attributes:
        decoder: The decoder.
        strata: What turns its success rate into a fidelity.
        note: Any approximation that it makes.
    """

    def __init__(
        self,
        code: GaugeCode,
        noise: Noise,
        decoder: str | Decoder,
        rounds: int = 1,
        readout: float = 0.0,
        *,
        ends_noisy: bool = False,
    ) -> None:
        from cirq_gauge.fidelity.many_rounds.label_sampler import LabelSampler

        noise, group = diagonal_channels(noise, code), code.group
        rates = noise.channels[0] if noise.is_uniform else noise
        self._links, self._kind = code.lattice.num_links, noise.kind
        self._rate = _gamma_rate(rates.eps, rates.eps_c)
        # Each kind of link has its labels' running sums in one unit interval of this array.
        sums = np.array([np.r_[0, c.weights[0, 1:]].cumsum() for c in noise.channels])
        sums = np.divide(sums, sums[:, -1:], out=np.ones_like(sums), where=sums[:, -1:] > 0)
        self._cumulative = (sums + np.arange(len(sums))[:, None]).ravel()
        self._order = group.order
        self.decoder = decoders.decoder(decoder, group, code.lattice, noise, readout=readout)
        self.strata = guarantee_strata(self._links, rates.eps, rates.eps_c, rounds)
        self._rounds, self.note = None, ""
        if rounds == 1 and not ends_noisy:
            self._labels = LabelSampler(group, code.lattice)
            return
        gammas = np.array([channel.weights[0] for channel in noise.channels])
        by_irrep = irrep_weights(group, gammas)
        even = (by_irrep / group.dims**2)[:, group.electric_labels[:, 0]]
        if not np.allclose(gammas, even, rtol=1e-9, atol=0):
            self.note = "the weights of each irrep's Gamma errors were averaged over m and n"
        by_irrep /= np.maximum(by_irrep.sum(axis=1, keepdims=True), 1e-300)
        by_irrep[:, 0] = 0
        self._rounds = RoundSampler(
            code, by_irrep, noise.kind, self.decoder, rounds, readout, ends_noisy
        )

    def estimate(
        self, rng: np.random.Generator, shots: int, bar: Progress | None = None
    ) -> Estimate:
        method = ROUNDS_METHOD if self._rounds else METHOD
        return self.tally(rng, shots, bar).estimate(self.strata, method).with_note(self.note)

    def tally(self, rng: np.random.Generator, shots: int, bar: Progress | None = None) -> Tally:
        if self.strata.log_sampled == -math.inf:
            return Tally(shots)
        if self._rounds:
            return self._rounds.tally(rng, shots, bar)
        wins, batch = 0, max(1, 2**18 // self._links)
        for start in range(0, shots, batch):
            faults = draw_faults(rng, min(batch, shots - start), self._links, self._rate)
            kinds = np.broadcast_to(self._kind, faults.shape)[faults]
            places = self._cumulative.searchsorted(kinds + rng.random(len(kinds)), side="right")
            labels = np.zeros(faults.shape, np.int64)
            labels[faults] = np.minimum(places - kinds * self._order, self._order - 1)
            forests = self.decoder.decode_batch(self._labels.syndromes(rng, labels))
            wins += int((forests >= faults).all(axis=1).sum())
            if bar:
                bar.update(len(faults))
        return Tally(shots, wins, wins)
