"""The tree search over the perspective bound, on all cores."""
