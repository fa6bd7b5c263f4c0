"""A grid of settings, walked forward on many cores and resumable."""
