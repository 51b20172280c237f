"""Regression that holds up in environments that it has not seen."""
