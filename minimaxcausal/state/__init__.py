"""What a fit or an equation holds, and the work that is done on that."""
