"""Estimates of a window that the bootstrap can make again on a resample of its periods."""
