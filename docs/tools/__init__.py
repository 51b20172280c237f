"""What builds the site: a Sphinx extension, the generated pages, and the pictures."""
