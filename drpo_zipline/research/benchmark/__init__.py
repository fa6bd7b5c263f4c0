"""A benchmark: where it comes from, and its returns on the dates of the data."""
