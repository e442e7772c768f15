"""A job for `compare`, and the choice between contraction and Monte Carlo.

Every cost here is in the unit of `Contractor`, which is roughly a nanosecond.
"""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from cirq_gauge import decoders
from cirq_gauge._common.estimate import Estimate, from_log
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Strata, Tally
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.one_round.contraction.background import RotatedNoises
from cirq_gauge.fidelity.one_round.contraction.contraction_sampler import (
    ContractionSampler,
    ShotSampler,
)
from cirq_gauge.fidelity.one_round.contraction.exact import exact_fidelities
from cirq_gauge.fidelity.one_round.contraction.noises import NAMES, Noises
from cirq_gauge.fidelity.one_round.contraction.wavefunction import NormUnderflowError, Wavefunction
from cirq_gauge.fidelity.one_round.costs import check_cost
from cirq_gauge.fidelity.one_round.errors.unravelling import DENSE_RATE
from cirq_gauge.fidelity.one_round.replicas.markov import refuse_if_vanishing
from cirq_gauge.fidelity.one_round.replicas.replica_sampler import ReplicaSampler
from cirq_gauge.networks.contractor import ClusterTooLargeError
from cirq_gauge.noise.links import Noise, link_channels
from cirq_gauge.theory.states import PlaquetteState, State

_TRIAL_SHOTS = 16
_NORM_BUDGET = 1e8  # No shot costs less than the norm, so a dearer norm rules out contraction.
_ROTATION_BUDGET = 5e9
_LEAST_ROTATION = 1e-11  # Below this error rate, rounding would spoil the loss of a rotated state.


class Job:
    """A state, its noise and a decoder. `method` is one that `check_job` passed.

    Attributes:
        noise: The channel on each link.
        decoder: The decoder, bound to those channels.
        used: The description of each method that `tallies` has chosen.

    Raises:
        ValueError: If the state vanishes, or the method cannot take it.
    """

    def __init__(
        self, state: State, noise: Noise, decoder: str | Decoder, method: str | None, max_size: int
    ) -> None:
        code = state.code
        self.noise = link_channels(noise, code.group, code.lattice)
        check_cost(state, method, 0, self.noise)  # A sweep's worker has less memory than the sweep.
        self.decoder = decoders.decoder(decoder, code.group, code.lattice, self.noise)
        self.used: set[str] = set()
        self._state = state
        self._max_size = max_size
        self._method = method if isinstance(state, PlaquetteState) else "contraction"
        self._wave = _checked_wavefunction(state, self._method, max_size)

    @cached_property
    def noises(self) -> Noises:
        """The faults and the strata of each fidelity.

        Weak coherent noise stays a rotation on every link, if the lattice can be contracted so.
        """
        plain = Noises(self._state, self.noise)
        if self._wave is None or self._wave.norm is None or not self._is_weakly_coherent(plain):
            return plain
        return self._rotated_noises(self._wave) or plain

    def exact(self, wanted: Collection[str], *, try_networks: bool = True) -> dict[str, Estimate]:
        """Returns those of the wanted fidelities that are cheap to get without sampling."""
        fidelities = {}
        for name in wanted:
            strata = self.noises.strata(name)
            if strata.is_exact:
                fidelities[name] = from_log(strata.log_sure)
        if try_networks and self._wave is not None:
            rest = [name for name in wanted if name not in fidelities]
            fidelities |= exact_fidelities(self._wave, self.noise, self.decoder, rest)
        return fidelities

    def tallies(
        self,
        names: Sequence[str],
        rng: np.random.Generator,
        shots: int,
        bar: Progress | None = None,
    ) -> list[tuple[Tally, Strata]]:
        """Returns the tally and the strata of `restored` or `fixed`. An exact one has no shots."""
        known = self.exact(names)
        samples = {name: (Tally(), Strata.exact(known[name].log_value)) for name in known}
        rest = [name for name in names if name not in known]
        if rest:
            sampler = self.sampler(rest, rng)
            self.used.add(sampler.description)
            for name in rest:
                samples[name] = sampler.tally(rng, shots, name, bar), self.noises.strata(name)
        if bar:
            bar.update(shots * len(known))
        return [samples[name] for name in names]

    def sampler(self, wanted: Collection[str], rng: np.random.Generator) -> ShotSampler:
        """Returns the method's sampler. The job alone decides which, unless chains fail to mix."""
        if self._wave is not None and self._prefers_contraction(self._wave, wanted):
            return ContractionSampler(self.noises, self.decoder, self._wave)
        assert isinstance(self._state, PlaquetteState)
        replicas = ReplicaSampler(self.noises, self.decoder, self._state, self._max_size, rng)
        if replicas.doubt and self._method is None:  # Contraction is then better at any cost.
            with contextlib.suppress(NormUnderflowError):
                wave = Wavefunction(self._state, self._max_size)
                if wave.norm is not None:
                    return ContractionSampler(self.noises, self.decoder, wave)
        return replicas

    def _is_weakly_coherent(self, plain: Noises) -> bool:
        """Returns whether rare errors would have to be far more frequent than the channel's own."""
        is_coherent = any(channel.is_coherent for channel in self.noise.channels)
        if not (is_coherent and self._state.is_neutral and self.noise.eps.mean() > _LEAST_ROTATION):
            return False
        errors_a_shot = self.noise.eps.sum()
        return errors_a_shot < 0.5 and 5 * errors_a_shot < plain.restored.rates.sum()

    def _rotated_noises(self, wave: Wavefunction) -> RotatedNoises | None:
        """Returns the noise with its rotations taken out, unless that is too dear to contract."""
        with wave.contractor.limited_to(_ROTATION_BUDGET):
            try:
                noises = RotatedNoises(self._state, self.noise, wave, self.decoder)
            except ClusterTooLargeError:
                return None
            sampled = [name for name in NAMES if not noises.strata(name).is_exact]
            return noises if self._trial_shots_contract(noises, wave, sampled) else None

    def _prefers_contraction(self, wave: Wavefunction, wanted: Collection[str]) -> bool:
        """Returns whether contraction is asked for, or costs less than replicas are expected to."""
        noises = self.noises
        if self._method == "contraction" or isinstance(noises, RotatedNoises):
            return True
        if wave.norm is None:
            return False
        if wave.amplitude.is_constant or noises.restored.rates.mean() > DENSE_RATE:
            return True  # Replicas would have the same networks to contract, or larger ones.
        with wave.contractor.limited_to(_TRIAL_SHOTS * self._replica_cost(wanted)):
            return self._trial_shots_contract(noises, wave, wanted)

    def _trial_shots_contract(
        self, noises: Noises, wave: Wavefunction, wanted: Collection[str]
    ) -> bool:
        """Returns whether a few shots, the same in every call, all fit the wave's budget."""
        trial = ContractionSampler(noises, self.decoder, wave)
        scores = trial.run(np.random.default_rng(0), _TRIAL_SHOTS, wanted)
        return not any(np.isnan(values).any() for values in scores.values())

    def _replica_cost(self, wanted: Collection[str]) -> float:
        """Returns the cost of the sweeps and clusters that are worth one contracted shot."""
        code = self._state.code
        order = code.group.order
        faults = max(1.0, self.noises.restored.rates.sum())
        cost = 1e6 + 100 * code.lattice.num_links * order
        if "fixed" in wanted:
            cost += faults * 3e5
        if "restored" in wanted:
            correctable_share = self.noise.eps_c.sum() / (self.noise.eps.sum() or 1)
            shifts = faults * (1 - correctable_share)
            cost += shifts * (3e6 + 10 * order**2)
        return cost * (1 + 12 / order**2)  # The replicas of a small group differ more.


def _checked_wavefunction(state: State, method: str | None, max_size: int) -> Wavefunction | None:
    """Returns the state as a network, if the method may contract it. Raises if it vanishes."""
    wave = None
    if method == "contraction":
        wave = Wavefunction(state, max_size)
    elif method is None:
        with contextlib.suppress(NormUnderflowError):
            wave = Wavefunction(state, max_size, norm_budget=_NORM_BUDGET)
    has_norm = wave is not None and wave.norm is not None
    if isinstance(state, PlaquetteState) and not has_norm:
        refuse_if_vanishing(state)
    return wave
