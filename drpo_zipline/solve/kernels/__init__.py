"""All of the solver's compiled code, the arrays it works on, and the `Worker` that calls it."""
