"""A job for `compare`, and the choice between contraction and Monte Carlo."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Sequence

import numpy as np

from cirq_gauge import decoders
from cirq_gauge._common.estimate import Estimate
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
from cirq_gauge.fidelity.one_round.errors.unravelling import DENSE_RATE
from cirq_gauge.fidelity.one_round.replicas.markov import Chains
from cirq_gauge.fidelity.one_round.replicas.replica_sampler import ReplicaSampler
from cirq_gauge.networks.contractor import ClusterTooLargeError
from cirq_gauge.noise.links import Noise, link_channels
from cirq_gauge.theory.states import PlaquetteState, State

_TRIAL_SHOTS = 16
_NORM_BUDGET = 1e8  # In nanoseconds, like every cost here. No shot costs less than the norm.
_ROTATION_BUDGET = 5e9


class Job:
    """A state, its noise and a decoder. `method` is one that `check_job` passed.

    Attributes:
        noise: The channel on each link.
        decoder: The decoder, bound to them.
        noises: The faults and the strata of each fidelity.
        used: The description of each method that has been chosen.
    """

    def __init__(
        self, state: State, noise: Noise, decoder: str | Decoder, method: str | None, max_size: int
    ) -> None:
        group, lattice = state.code.group, state.code.lattice
        self.noise = link_channels(noise, group, lattice)
        self.decoder = decoders.decoder(decoder, group, lattice, self.noise)
        self.noises = Noises(state, self.noise)
        self.used: set[str] = set()
        self._state, self._max_size = state, max_size
        self._method = method if isinstance(state, PlaquetteState) else "contraction"
        self._wave = None
        if self._method == "contraction":
            self._wave = Wavefunction(state, max_size)
        elif self._method is None:
            with contextlib.suppress(NormUnderflowError):
                self._wave = Wavefunction(state, max_size, _NORM_BUDGET)
        unchecked = self._wave is None or self._wave.norm is None
        if unchecked and isinstance(state, PlaquetteState) and not state.weights[0]:
            Chains(state, np.random.default_rng(0))  # Raises if the state is zero everywhere.
        if self._wave and not unchecked and self._is_weakly_coherent():
            self._try_rotations(self._wave)

    def _is_weakly_coherent(self) -> bool:
        """Whether rare errors would have to be far more frequent than the channel's own."""
        if not self._state.is_neutral or not any(c.is_coherent for c in self.noise.channels):
            return False
        eps = self.noise.eps
        return eps.mean() > 1e-11 and 5 * eps.sum() < min(2.5, self.noises.restored.rates.sum())

    def _try_rotations(self, wave: Wavefunction) -> None:
        """Keeps each link's rotation in every shot, if the whole lattice can be contracted so."""
        wave.contractor.budget = _ROTATION_BUDGET
        with contextlib.suppress(ClusterTooLargeError):
            noises = RotatedNoises(self._state, self.noise, wave, self.decoder)
            wanted = [name for name in NAMES if noises.strata(name).log_sampled > -math.inf]
            if self._all_contract(noises, wave, wanted):
                self.noises, self._method = noises, "contraction"

    def exact(self, wanted: Collection[str], *, try_networks: bool = True) -> dict[str, Estimate]:
        """Those of the wanted fidelities that are cheap to get without sampling."""
        found = {
            name: Estimate(math.exp(strata.log_sure), log_value=strata.log_sure)
            for name in wanted
            if (strata := self.noises.strata(name)).log_sampled == -math.inf
        }
        if self._wave is None or not try_networks:
            return found
        rest = [name for name in wanted if name not in found]
        return found | exact_fidelities(self._wave, self.noise, self.decoder, rest)

    def tallies(
        self,
        names: Sequence[str],
        rng: np.random.Generator,
        shots: int,
        bar: Progress | None = None,
    ) -> list[tuple[Tally, Strata]]:
        """The tally and the strata of `restored` or `fixed`. An exact one has no shots."""
        known = self.exact(names)
        found = {name: (Tally(), Strata.exact(x.log_value)) for name, x in known.items()}
        if rest := [name for name in names if name not in known]:
            sampler = self.sampler(rest, rng)
            self.used.add(sampler.description)
            found |= {n: (sampler.tally(rng, shots, n, bar), self.noises.strata(n)) for n in rest}
        if bar:
            bar.update(shots * len(known))
        return [found[name] for name in names]

    def sampler(self, wanted: Collection[str], rng: np.random.Generator) -> ShotSampler:
        """The chosen method. The choice depends on the job alone, unless chains fail to mix."""
        state = self._state
        if self._wave and (self._method or self._contraction_wins(self._wave, wanted)):
            self._wave.contractor.budget = math.inf
            return ContractionSampler(self.noises, self.decoder, self._wave)
        assert isinstance(state, PlaquetteState)
        replicas = ReplicaSampler(self.noises, self.decoder, state, self._max_size, rng)
        if replicas.doubt and not self._method:
            with contextlib.suppress(NormUnderflowError):
                if (wave := Wavefunction(state, self._max_size)).norm is not None:
                    return ContractionSampler(self.noises, self.decoder, wave)
        return replicas

    def _contraction_wins(self, wave: Wavefunction, wanted: Collection[str]) -> bool:
        """Whether some trial shots contract within the cost that replicas are expected to have."""
        if wave.norm is None:
            return False
        if wave.amplitude.is_constant or self.noises.restored.rates.mean() > DENSE_RATE:
            return True  # Replicas would have the same networks to contract, or larger ones.
        wave.contractor.budget = _TRIAL_SHOTS * self._replica_cost(wanted)
        return self._all_contract(self.noises, wave, wanted)

    def _all_contract(self, noises: Noises, wave: Wavefunction, wanted: Collection[str]) -> bool:
        trial = ContractionSampler(noises, self.decoder, wave)
        scores = trial.run(np.random.default_rng(0), _TRIAL_SHOTS, wanted)
        return not any(np.isnan(found).any() for found in scores.values())

    def _replica_cost(self, wanted: Collection[str]) -> float:
        """The cost of the sweeps and clusters that are worth one contracted shot."""
        order, links = self._state.code.group.order, self._state.code.lattice.num_links
        faults = max(1.0, self.noises.restored.rates.sum())
        shifts = faults * (1 - self.noise.eps_c.sum() / (self.noise.eps.sum() or 1))
        cost = 1e6 + 100 * links * order
        cost += ("fixed" in wanted) * faults * 3e5
        cost += ("restored" in wanted) * shifts * (3e6 + 10 * order**2)
        return cost * (1 + 12 / order**2)  # The replicas of a small group differ more.
