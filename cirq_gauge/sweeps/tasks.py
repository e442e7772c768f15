"""One fidelity to sample, in batches that any process can run."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math

import numpy as np

from cirq_gauge._common.sampling import Tally
from cirq_gauge.code import GaugeCode
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import GuaranteeSampler
from cirq_gauge.fidelity.one_round import comparison
from cirq_gauge.formats.sweep_csv.batches import Record, Setting
from cirq_gauge.noise import biased_noise
from cirq_gauge.theory.states import named_state

_LEAST_LOSS = 1e-12  # A cell that holds F would keep too few digits of a smaller 1 - F.


@dataclasses.dataclass(frozen=True)
class Task:
    """A setting, with the objects that its names stand for."""

    setting: Setting
    code: GaugeCode
    decoder: str | Decoder
    method: str | None = None

    @property
    def batch_size(self) -> int:
        """The shots in a batch, which take tenths of a second in 2D and repay a burn-in in 3D."""
        links = self.setting.links
        loops = links - self.setting.tree_links
        if self.setting.fidelity == "guaranteed":
            # A round has a fixed cost, which a batch must share among some thousands of links.
            least = 10 if self.setting.rounds == 1 else math.ceil(4000 / links)
            return max(least, min(10_000, 4_000_000 // (links * self.setting.rounds)))
        size = max(50, min(1000, 150_000 // links))
        is_surface = self.code.lattice.num_plaquettes <= loops + 1
        if is_surface or self.method == "contraction":
            return size
        # Each batch mixes its own chains, at the cost of about links / (1 + faults / 2) shots.
        return max(size, min(10_000, round(10 * links / (1 + links * self.setting.eps / 2))))

    def run(self, seed: int, batch: int, shots: int) -> Record:
        """Runs a batch on its own random stream, which nothing but these arguments decides."""
        setting, code = self.setting, self.code
        rng = _random_stream(setting, seed, batch)
        noise = biased_noise(code.group, setting.eps, setting.eps * setting.fraction)
        if setting.fidelity == "guaranteed":
            labels = GuaranteeSampler(code, noise, self.decoder, setting.rounds, setting.readout)
            return Record(setting, seed, batch, labels.tally(rng, shots), method="labels")

        from cirq_gauge.fidelity.one_round.job import Job

        state = named_state(code, setting.state)
        job = Job(state, noise, self.decoder, self.method, comparison.DEFAULT_MAX_SIZE)
        if batch == 0:
            exact = job.exact([setting.fidelity]).get(setting.fidelity)
            if exact is not None and not 0 < exact.infidelity.value < _LEAST_LOSS:
                return Record(setting, seed, batch, Tally(), exact.value, "exact")
        sampler = job.sampler([setting.fidelity], rng)
        tally = sampler.tally(rng, shots, setting.fidelity)
        return Record(setting, seed, batch, tally, method=sampler.method)


def _random_stream(setting: Setting, seed: int, batch: int) -> np.random.Generator:
    # One round keeps the streams that it has in version 1 of the file.
    fields = setting[: Setting._fields.index("rounds")] if setting.is_single else setting
    name = hashlib.sha256(json.dumps(fields).encode()).digest()
    spawn_key = int.from_bytes(name[:16]), batch
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=spawn_key))
