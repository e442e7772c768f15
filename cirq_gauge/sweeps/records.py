"""What a sweep measures and what it records."""

from __future__ import annotations

from typing import NamedTuple

from cirq_gauge._common.sampling import Strata, Tally
from cirq_gauge.fidelity.labels.shots import guarantee_strata

NEAR_ONE = 0.99
"""Above this fidelity, files and tables take care of 1 - F."""


class Setting(NamedTuple):
    """The parameters of one fidelity, as they stand in the file.

    `fidelity` is `guaranteed`, `restored` or `fixed`. The first has no state and the last no
    decoder.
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

    @property
    def strata(self) -> Strata:
        if self.fidelity == "guaranteed":
            return guarantee_strata(self.links, self.eps, self.eps * self.fraction)
        noisy = self.links - self.tree_links if self.fidelity == "fixed" else self.links
        return Strata.of_faults(noisy, self.eps)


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
