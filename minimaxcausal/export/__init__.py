"""An equation as code for Python, base R and SQL."""
