"""Results that follow from a fit's left-out predictions, and are computed when first asked for."""
