"""Fitting the blend: its learners, their weights, and their errors in left-out environments."""
