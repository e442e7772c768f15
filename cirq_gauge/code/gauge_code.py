"""A gauge group on a lattice, seen as an error-correcting code."""

from __future__ import annotations

import math
from collections.abc import Iterable

import cirq

from cirq_gauge._common.limits import check_count, check_type, require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.code import checks, encoding
from cirq_gauge.code.links import (
    Links,
    check_fixed,
    count_states,
    data_qudits,
    is_pure,
    representation_counts,
    site_options,
)
from cirq_gauge.code.recovery import Method, RecoveryOperation, recovery_qudits
from cirq_gauge.code.site_noise import SiteNoise
from cirq_gauge.decoders import Decoder
from cirq_gauge.decoders.builtin import DEFAULT
from cirq_gauge.gates.protocols import require_operations
from cirq_gauge.noise.links import Noise


def check_code(code: object) -> GaugeCode:
    return check_type(code, GaugeCode, "cirq_gauge.GaugeCode(group, lattice)")


class GaugeCode(Links):
    """A group on a lattice, with one qudit of dimension |G| on each link.

    Args:
        group: The gauge group.
        lattice: The lattice.
        matter: `"fermions"` for staggered fermions in the defining representation on every site,
            or `"higgs"` for a Higgs field with values in the group.
        charges: The irrep of the static charge on some sites, by its index or its name.

    Attributes:
        charges: The index of each static charge's irrep, by site.
    """

    @property
    def redundant_dimension(self) -> int:
        """The dimension of all the qudits together, which is |G|^N_L without any on the sites."""
        return self.group.order**self.lattice.num_links * self._site_dimension

    @property
    def fixed_dimension(self) -> int:
        """The dimension without the tree's links, in which the root's charge is free."""
        return self.group.order ** len(self.lattice.free_links) * self._site_dimension

    @property
    def neutral_dimension(self) -> int:
        """The dimension of the space in which every site is neutral, the root too."""
        order, loops = self.group.order, len(self.lattice.free_links)
        if self.matter == "higgs":
            return self.fixed_dimension // order
        if not is_pure(self):
            return count_states(self)
        return sum(len(c) * (order // len(c)) ** loops for c in self.group.classes) // order

    @property
    def _site_dimension(self) -> int:
        return math.prod(rep.dimension**n for rep, n in representation_counts(self).items())

    def encode(self, *, fixed: bool | str = True) -> cirq.Circuit:
        """The encoder. It takes a gauge-fixed state, with the qudits that that lacks in |0>.

        Args:
            fixed: How the gauge was fixed. For True the state is on `free_qudits` and
                `matter_qudits`. Every site ends neutral, but the root only if a transformation of
                all sites alike keeps the state. For `"unitary"` it is on every link and static
                charge, and regular matter was dropped. Every site then ends neutral. For False
                there is nothing to do.
        """
        self._require_operations()
        fixed = check_fixed(self, fixed)
        if not fixed:
            return cirq.Circuit()
        encoder = encoding.unitary_encoder if fixed == "unitary" else encoding.encoder
        with track("Building the circuit"):
            return cirq.Circuit(encoder(self))

    def unencode(self, *, fixed: bool | str = True) -> cirq.Circuit:
        """The inverse of `encode`. A tree link ends in |0> if the site beyond it is neutral."""
        with track("Building the circuit"):
            return self.encode(fixed=fixed) ** -1

    def measure(
        self, *, per_site: bool = False, key: str = "charge", neutral: bool = False
    ) -> cirq.Circuit:
        """Measures the irrep of every site x under the key `{key}_{x}`; see `read_syndromes`.

        Ancillae start and end in |0>.

        Args:
            per_site: Whether each site has its own ancilla, for a depth that does not grow with
                the lattice. By default, one ancilla visits every site.
            key: The stem of the measurement keys.
            neutral: Whether the state is meant to be neutral at the root too, as a physical one is.
                These are the checks that `compare_evolution` judges. They spare the gates that
                preserve a charge at the root, and reset each ancilla before its use too.
        """
        circuit = self._checks(key, per_site=per_site, neutral=neutral)
        if neutral:
            circuit.append(cirq.Moment(self._resets(circuit)))
        return circuit

    def transport(self, forest: Iterable[int]) -> cirq.Circuit:
        """Carries charge along these links, which undoes any Gamma errors that lie on them.

        With regular matter, the number N_L + x stands for the matter of site x.
        """
        with track("Building the circuit"):
            return cirq.Circuit(encoding.transport(self, forest))

    def correct(
        self,
        decoder: str | Decoder = DEFAULT,
        *,
        noise: Noise | None = None,
        site_noise: SiteNoise = None,
        readout: float = 0.0,
        rounds: int = 1,
        method: Method = "transport",
        per_site: bool = False,
        key: str = "charge",
        neutral: bool = False,
    ) -> cirq.Circuit:
        """Measures every charge, decodes and recovers. It may occur in a circuit many times.

        Args:
            decoder: `bp`, `matching`, `med`, `spacetime`, `tree`, or your own `Decoder`.
            noise: What the decoder expects, as in `cirq_gauge.decoder`. No noise is added.
            site_noise: What it expects on regular matter, as in `guaranteed_fidelity`. By default,
                that errs like the links. `bp`, `matching` and `spacetime` correct its lone charges.
            readout: The chance of a wrong reading that `spacetime` expects. None is added.
            rounds: How often to repeat all three steps.
            method: `transport` along the decoder's forest, or the paper's `rotation` by U_sigma,
                which needs `med` and keeps an ancilla at each site for a non-Abelian group.
            per_site: As in `measure`.
            key: As in `measure`.
            neutral: As in `measure`.

        >>> import cirq_gauge as cg
        >>> code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic((1, 1)))
        >>> error = cg.IrrepRotationGate(code.group, 1, inverse=True).on(code.qudits[1])  # Gamma_1
        >>> circuit = cirq.Circuit(code.encode(), error, code.correct("med", rounds=2))
        >>> cg.read_syndromes(code, cirq.Simulator().run(circuit))[0].tolist()
        [[1, 2, 0, 0], [0, 0, 0, 0]]
        """
        rounds = check_count("rounds", rounds)
        self._require_operations()
        qudits = recovery_qudits(self, method)
        recovery = Recovery(
            self.group,
            self.lattice,
            qudits,
            checks.charge_keys(self, key),
            decoder=decoder,
            noise=noise,
            site_noise=site_noise,
            readout=readout,
            method=method,
            **site_options(self),
        )
        kept = qudits[len(data_qudits(self)) :]  # The ancillae that a rotation reads.
        one_round = self._checks(key, per_site=per_site, neutral=neutral, keep=bool(kept))
        one_round.append([recovery, self._resets(one_round) if neutral else cirq.reset_each(*kept)])
        require_memory(
            32 * len(one_round) * rounds,  # The rounds share their moments.
            "A circuit with this many rounds",
            "Lower rounds, and continue each simulate from the last result as initial_state.",
        )
        with track("Building the circuit"):
            return one_round * rounds

    def _checks(self, key: str, **options: bool) -> cirq.Circuit:
        self._require_operations()
        with track("Building the circuit"):
            return cirq.Circuit.from_moments(*checks.check_layer(self, key, **options).to_cirq())

    def _resets(self, circuit: cirq.Circuit) -> list[cirq.Operation]:
        """Returns a reset of each of a circuit's ancillae and pointers."""
        return cirq.reset_each(*sorted(circuit.all_qubits() - set(data_qudits(self))))

    def _require_operations(self) -> None:
        """Refuses a circuit with a few operations for each link and site, if it would not fit."""
        require_operations(
            2 * self.lattice.num_links + 2 * self.lattice.num_sites,
            f"A circuit on {self}",
            "Use a smaller lattice, or guaranteed_fidelity, which builds no circuit.",
        )

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in site_options(self).items())
        return f"cirq_gauge.GaugeCode({self.group!r}, {self.lattice!r}{options})"


class Recovery(RecoveryOperation):
    """Decodes the latest charges and applies the gates that they call for.

    `GaugeCode.correct` builds it. The order of the gates depends on the whole syndrome, so they
    cannot be laid out beforehand as classically controlled gates. `circuit_for` shows them.

    Args:
        group: The gauge group.
        lattice: The lattice.
        qudits: The links, and then the `matter_qudits`. To rotate in a non-Abelian group, the
            ancilla of each site follows.
        keys: The measurement key of each site.
        decoder: A decoder's name, or your own `Decoder`, which JSON cannot hold.
        noise: The channel that the decoder expects on all links, or one for each.
        readout: The chance of a wrong reading that the decoder expects.
        method: `transport` along the decoder's forest, or the paper's `rotation` by U_sigma.
        noise_model: The noise on the gates that are applied.
        matter: As in `GaugeCode`.
        charges: As in `GaugeCode`.
        site_noise: What the decoder expects on regular matter, as in `GaugeCode.correct`.
    """

    @property
    def code(self) -> GaugeCode:
        """The code that it recovers."""
        return GaugeCode(self._links.group, self._links.lattice, **site_options(self._links))
