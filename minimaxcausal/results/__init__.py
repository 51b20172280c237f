"""Result objects, and their tables and summaries."""
