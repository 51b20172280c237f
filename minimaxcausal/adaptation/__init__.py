"""What changed at a new site, and what to do about it, from rows without the target."""
