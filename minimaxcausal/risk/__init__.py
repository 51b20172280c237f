"""Worst-case risk, in torch: mechanisms, do-predictors, the adversary and the search."""
