"""A generalised linear model that fits on a page, chosen on left-out environments."""
