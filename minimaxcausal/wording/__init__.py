"""The sentences and sections of summaries and reports."""
