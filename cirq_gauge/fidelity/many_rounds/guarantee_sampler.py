"""Draws Gamma errors, decodes their syndromes, and counts the forests that hold them all."""

from __future__ import annotations

import collections
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.estimate import Estimate, join_notes
from cirq_gauge._common.limits import TooLargeError, check_count
from cirq_gauge._common.progress import Progress, batches
from cirq_gauge._common.sampling import Rates, Strata, Tally, draw_faults, log_all
from cirq_gauge.code.gauge_code import GaugeCode, check_code
from cirq_gauge.code.links import error_graph
from cirq_gauge.code.site_noise import NOISELESS_SITES, SiteNoise, spares_the_state, split_noise
from cirq_gauge.decoders import Decoder
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.builtin import decoder_on
from cirq_gauge.fidelity.many_rounds.round_sampler import BATCH_SIZE, RoundSampler
from cirq_gauge.noise.channels import DiagonalChannel
from cirq_gauge.noise.links import LinkChannels, Noise, link_channels
from cirq_gauge.noise.sites import total_error_rate

_MOST_DRAWS = 10**12  # Shots times links, which is most of a day's work.
MOST_ROUNDS = 10**7
METHOD, ROUNDS_METHOD = "sampled irrep labels", "sampled rounds of errors and readings"
ADVICE = "For a quicker answer, ask for fewer shots or rounds, or take a smaller lattice."


def check_shots(shots: int, code: GaugeCode, rounds: int = 1) -> int:
    """Returns `shots` as an int, or raises if one call could hardly finish them."""
    rounds = check_count("rounds", rounds)
    if rounds > MOST_ROUNDS:
        raise TooLargeError(
            f"A shot has at most {MOST_ROUNDS:,} rounds. Take fewer: after the first few, each "
            "loses the same share, which compare_rounds reports."
        )
    draws = _MOST_DRAWS if rounds == 1 else _MOST_DRAWS // 10 // rounds
    most = draws // check_code(code).lattice.num_links
    shots = check_count("shots", shots)
    if shots > most:
        what = f"shots of {rounds:,} rounds" if rounds > 1 else "shots"
        way_out = "Ask for fewer, or use `sweep`, which runs in parallel and can be resumed."
        raise TooLargeError(
            f"One call takes at most {most:,} {what} on {code.lattice}, which is many hours' work. "
            + (way_out if most else "Take fewer rounds.")
        )
    return shots


def guarantee_strata(
    links: int, eps: Rates, eps_c: Rates, rounds: int = 1, log_spared: float = 0.0
) -> Strata:
    """Returns the strata in which only shots with a Gamma error and no L_g error are sampled."""
    clean = rounds * log_all(links, _gamma_rate(eps, eps_c))
    strata = Strata.of_clean(clean, rounds * (log_all(links, eps - eps_c) + log_spared))
    return dataclasses.replace(strata, strict=True)


class CodeNoise(NamedTuple):
    """The noise of one round, as a guarantee sees it.

    Attributes:
        links: The channel on each link of the `error_graph`.
        log_spared: The log of the chance of no error on the registers that are not regular. Any
            error there counts as a failure, with the gauge fixed or kept.
        note: What an estimate must say of the registers.
    """

    links: LinkChannels
    log_spared: float
    note: str


def code_noise(code: GaugeCode, noise: Noise, site_noise: SiteNoise = None) -> CodeNoise:
    """Returns the noise on a code, or raises if no guarantee can be given for it."""
    noise = link_channels(noise, check_code(code).group, code.lattice)
    if not all(isinstance(channel, DiagonalChannel) for channel in noise.channels):
        raise ValueError(
            "The guaranteed fidelity needs a channel that is diagonal in the L_g Gamma basis. "
            "Use compare, or approximate it by noise.twirl(). A channel of Cirq's has that "
            "method once it is wrapped, as KrausChannel(group, cirq.kraus(noise))."
        )
    links, others = split_noise(code, noise, site_noise)
    distinct = {id(channel): channel for channel in others}
    is_diagonal = all(isinstance(channel, DiagonalChannel) for channel in links.channels)
    if not (is_diagonal and all(map(spares_the_state, distinct.values()))):
        raise ValueError(
            "The guaranteed fidelity needs site_noise that is a mixture of no error and errors, "
            "which on regular matter are L_g Gamma. Pauli channels are, but rotations and decays "
            "are not. Use compare, or give this one's eps as a number."
        )
    counts = collections.Counter(map(id, others))
    log_spared = sum(log_all(counts[key], total_error_rate(each)) for key, each in distinct.items())
    has_registers = bool(code.matter or code.matter_qudits)
    note = NOISELESS_SITES if has_registers and site_noise is None else ""
    return CodeNoise(links, log_spared, note)


def _gamma_rate(eps: Rates, eps_c: Rates) -> Rates:
    """Returns the chance of a Gamma error on a link that has no L_g error."""
    return eps_c / np.maximum(1 - eps + eps_c, 1e-300)


class GuaranteeSampler:
    """Draws and decodes Gamma errors.

    Attributes:
        noise: The noise.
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
        site_noise: SiteNoise = None,
        ends_noisy: bool = False,
    ) -> None:
        self.noise = code_noise(code, noise, site_noise)
        noise, log_spared, self.note = self.noise
        graph = error_graph(code)
        rates = noise.channels[0] if noise.is_uniform else noise
        self.decoder = decoder_on(decoder, code.group, code.lattice, graph, noise, readout)
        self.strata = guarantee_strata(graph.num_links, rates.eps, rates.eps_c, rounds, log_spared)
        self._sampler: _OneRoundSampler | RoundSampler
        if rounds == 1 and not ends_noisy:
            self._method = METHOD
            gamma_rate = _gamma_rate(rates.eps, rates.eps_c)
            self._sampler = _OneRoundSampler(code, noise, gamma_rate, self.decoder)
        else:
            self._method = ROUNDS_METHOD
            self._sampler = RoundSampler(
                code, _irrep_rates(noise), noise.kind, self.decoder, rounds, readout, ends_noisy
            )
            if not all(rates.has_even_gammas for rates in noise.fault_rates):
                averaged = "the weights of each irrep's Gamma errors were averaged over m and n"
                self.note = join_notes(self.note, averaged)

    def estimate(
        self, rng: np.random.Generator, shots: int, bar: Progress | None = None
    ) -> Estimate:
        return self.tally(rng, shots, bar).estimate(self.strata, self._method).with_note(self.note)

    def tally(self, rng: np.random.Generator, shots: int, bar: Progress | None = None) -> Tally:
        if self.strata.log_sampled == -math.inf:
            return Tally(shots)
        return self._sampler.tally(rng, shots, bar)


def _irrep_rates(noise: LinkChannels) -> np.ndarray:
    """Returns the chance of a Gamma error in each irrep, given no L_g, for each kind of link."""
    chances = np.array([rates.unshifted for rates in noise.fault_rates])
    chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
    chances[:, 0] = 0
    return chances


class _OneRoundSampler:
    """Draws one round of Gamma errors. Unlike `RoundSampler`, it keeps their m and n."""

    def __init__(
        self, code: GaugeCode, noise: LinkChannels, gamma_rate: Rates, decoder: BatchDecoder
    ) -> None:
        from cirq_gauge.fidelity.many_rounds.label_sampler import LabelSampler

        self._labels = LabelSampler(code.group, decoder.graph, code.lattice.num_sites)
        self._order = code.group.order
        self._kinds = noise.kind
        self._gamma_rate = gamma_rate
        self._decoder = decoder
        # The running sums of the labels of kind k rise from k to k + 1, so one search serves all.
        sums = np.array([np.r_[0, channel.weights[0, 1:]].cumsum() for channel in noise.channels])
        totals = sums[:, -1:]
        sums = np.divide(sums, totals, out=np.ones_like(sums), where=totals > 0)
        self._running_sums = (sums + np.arange(len(sums))[:, None]).ravel()

    def tally(self, rng: np.random.Generator, shots: int, bar: Progress | None) -> Tally:
        """Counts the shots whose forest holds every faulty link."""
        links = len(self._kinds)
        wins = 0
        for count in batches(shots, max(1, BATCH_SIZE // links), bar):
            is_faulty = draw_faults(rng, count, links, self._gamma_rate)
            syndromes = self._labels.syndromes(rng, self._draw_labels(rng, is_faulty))
            is_missed = is_faulty & ~self._decoder.decode_batch(syndromes)
            wins += int((~is_missed.any(axis=1)).sum())
        return Tally(shots, wins, wins)

    def _draw_labels(self, rng: np.random.Generator, is_faulty: np.ndarray) -> np.ndarray:
        """Returns the label of a Gamma error for each faulty link, and 0 for the others."""
        kinds = np.broadcast_to(self._kinds, is_faulty.shape)[is_faulty]
        places = self._running_sums.searchsorted(kinds + rng.random(len(kinds)), side="right")
        labels = np.zeros(is_faulty.shape, np.int64)
        labels[is_faulty] = np.minimum(places - kinds * self._order, self._order - 1)
        return labels
