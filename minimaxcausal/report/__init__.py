"""Plots and reports. Only this package imports matplotlib."""
