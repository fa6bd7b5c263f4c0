"""Resampling, the two statistics, and their quantiles."""
