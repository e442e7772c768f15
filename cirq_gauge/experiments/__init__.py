"""Whether to fix the gauge or keep it, judged by an observable that is measured in shots."""

from cirq_gauge.experiments.compare_observable import compare_observable
from cirq_gauge.experiments.comparison import ObservableComparison

__all__ = ["ObservableComparison", "compare_observable"]
