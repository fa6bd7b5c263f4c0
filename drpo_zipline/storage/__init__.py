"""Safe writes, and the JSON in which results are stored."""
