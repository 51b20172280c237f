"""Causal discovery: independence tests, the skeleton, the mutable set and the arrows."""

from minimaxcausal.discovery.learn import learn_structure
from minimaxcausal.discovery.options import DiscoveryOptions
from minimaxcausal.discovery.structure import Finding, Structure

__all__ = ["DiscoveryOptions", "Finding", "Structure", "learn_structure"]
