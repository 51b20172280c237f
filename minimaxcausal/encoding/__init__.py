"""A user's columns as encoded numbers, for training rows and new ones alike."""
