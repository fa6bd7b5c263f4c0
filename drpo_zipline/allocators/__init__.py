"""From a window of returns to an `Allocation`: one model a file, and what they share."""
