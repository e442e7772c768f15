"""The fidelity that a decoder guarantees for every state."""

from __future__ import annotations

import numpy as np

from cirq_gauge import decoders
from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import check_probability
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.code.gauge_code import GaugeCode
from cirq_gauge.code.site_noise import SiteNoise
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import ADVICE, GuaranteeSampler, check_shots
from cirq_gauge.noise.links import Noise

__all__ = ["guaranteed_fidelity"]


def guaranteed_fidelity(
    code: GaugeCode,
    noise: Noise,
    decoder: str | Decoder = decoders.builtin.DEFAULT,
    *,
    site_noise: SiteNoise = None,
    rounds: int = 1,
    readout: float = 0.0,
    shots: int = 10_000,
    seed: int | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Returns the chance of no L_g error, with every Gamma error in the decoder's forest.

    Such errors are undone exactly, so this is a lower bound on the restored fidelity of every
    neutral state. It takes no contraction, and its cost is linear in the lattice.

    Over many rounds of noise, measurement and transport, it is the probability that no L_g error
    occurs and the state comes back exactly.

    Regular matter counts as one more link at each site. An error on any other register of a site
    counts as a failure.

    Args:
        code: The group and lattice.
        noise: A channel on one link that is diagonal in the L_g Gamma basis, or a list or a
            mapping of them, as in `compare`.
        decoder: `bp`, `matching`, `med`, `spacetime`, `tree`, or your own `Decoder`. Only
            `spacetime` allows for wrong readings.
        site_noise: The noise on `code.matter_qudits`, which are noiseless without it. A channel, in
            a register's own basis, acts on each that it fits, and any other depolarises at the
            same rate. A number is an eps: regular matter then gets `biased_noise` with the links'
            eps_c / eps, and any other register depolarises. A mapping gives either to some sites
            or qudits.
        rounds: How often the channel acts and the charges are measured and decoded.
        readout: The chance that a reading is replaced by one of the other irreps. The last round
            is read perfectly.
        shots: How many histories of Gamma errors to draw and decode.
        seed: The same seed gives the same result.
        progress: As in `compare`.
    """
    shots = check_shots(shots, code, rounds)
    rng = np.random.default_rng(resolve_seed(seed))
    readout = check_probability("readout", readout)
    with track("guaranteed fidelity", shots, "shots", show=progress, advice=ADVICE) as bar:
        sampler = GuaranteeSampler(
            code, noise, decoder, int(rounds), readout, site_noise=site_noise
        )
        return sampler.estimate(rng, shots, bar)
