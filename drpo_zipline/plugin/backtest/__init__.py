"""Running zipline for the user, and reading its results."""
