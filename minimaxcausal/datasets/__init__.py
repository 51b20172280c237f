"""Tables to try the method on: one of real patients, and simulated ones with a known graph."""

from minimaxcausal.datasets.adni import adni_graph, simulate_adni
from minimaxcausal.datasets.diabetes import load_diabetes_by_age
from minimaxcausal.datasets.synthetic import simulate_synthetic, synthetic_graph

__all__ = [
    "adni_graph",
    "load_diabetes_by_age",
    "simulate_adni",
    "simulate_synthetic",
    "synthetic_graph",
]
