"""What a sweep measures and what it records."""

from __future__ import annotations

import math
from typing import NamedTuple

from cirq_gauge._common.sampling import Strata, Tally, log_all
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import guarantee_strata


class Setting(NamedTuple):
    """The parameters of one fidelity, as they stand in the file.

    `fidelity` is `guaranteed`, `restored` or `fixed`. The first has no state and the last no
    decoder. Only the first can have `rounds` and `readout`. `group_order` is 0 for one round, where
    nothing depends on it.
    """

    fidelity: str
    group: str
    lattice: str
    links: int
    tree_links: int
    state: str
    decoder: str
    eps: float
    fraction: float
    rounds: int = 1
    readout: float = 0.0
    group_order: int = 0

    @property
    def is_single(self) -> bool:
        """Whether it has one round and perfect checks, as all do in version 1 of the file."""
        return self.rounds == 1 and not self.readout

    @property
    def strata(self) -> Strata:
        if self.fidelity == "guaranteed":
            return guarantee_strata(self.links, self.eps, self.eps * self.fraction, self.rounds)
        noisy = self.links - self.tree_links if self.fidelity == "fixed" else self.links
        return Strata.of_faults(noisy, self.eps)

    @property
    def log_fixed(self) -> float:
        """The log of the chance that no stored link has an L_g error, or Gamma errors that stay.

        A link keeps (1 - eps + eps_c)^R [1/n + (1 - 1/n) (1 - gamma n / (n - 1))^R] in R rounds,
        for a group of order n and gamma = eps_c / (1 - eps + eps_c).
        """
        stored = self.links - self.tree_links
        eps_c = self.eps * self.fraction
        if self.rounds == 1 or not eps_c:
            return log_all(stored * self.rounds, self.eps)
        share = 1 - 1 / self.group_order
        decay = eps_c / (1 - self.eps + eps_c) / share  # gamma n / (n - 1)
        if decay < 1:
            mixed = -math.expm1(log_all(self.rounds, decay))
        else:
            mixed = 1 - (1 - decay) ** self.rounds
        return log_all(stored * self.rounds, self.eps - eps_c) + log_all(stored, share * mixed)


Key = tuple[Setting, int, int]
"""A setting, a seed and a batch number, which name a random stream."""


class Record(NamedTuple):
    """One batch of shots, or one `exact` value that makes shots needless.

    `method` is `labels`, `contraction`, `montecarlo` or `exact`, or empty if the file does not say.
    """

    setting: Setting
    seed: int
    batch: int
    tally: Tally
    exact: float | None = None
    method: str = ""

    @property
    def key(self) -> Key:
        return self.setting, self.seed, self.batch
