"""Fix the gauge, or keep it? The answers are here, and each method has a subfolder."""

from cirq_gauge.fidelity.comparison import compare
from cirq_gauge.fidelity.computation import compare_evolution
from cirq_gauge.fidelity.crossing import crossover
from cirq_gauge.fidelity.evolution.result import EvolutionComparison
from cirq_gauge.fidelity.guarantee import guaranteed_fidelity
from cirq_gauge.fidelity.result import Comparison
from cirq_gauge.fidelity.rounds import RoundsComparison, compare_rounds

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
