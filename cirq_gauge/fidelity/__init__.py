"""Fix the gauge, or keep it? It is asked of one round, of many rounds, and of a whole evolution."""

from cirq_gauge.fidelity.crossing import crossover
from cirq_gauge.fidelity.evolution.compare_evolution import compare_evolution
from cirq_gauge.fidelity.evolution.evolution_comparison import EvolutionComparison
from cirq_gauge.fidelity.many_rounds.compare_rounds import RoundsComparison, compare_rounds
from cirq_gauge.fidelity.many_rounds.guarantee import guaranteed_fidelity
from cirq_gauge.fidelity.one_round.comparison import compare
from cirq_gauge.fidelity.one_round.state_comparison import Comparison

__all__ = [
    "Comparison",
    "EvolutionComparison",
    "RoundsComparison",
    "compare",
    "compare_evolution",
    "compare_rounds",
    "crossover",
    "guaranteed_fidelity",
]
