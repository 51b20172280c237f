"""A fit's tidy tables, in the user's units. Summaries, plots and R read them."""
