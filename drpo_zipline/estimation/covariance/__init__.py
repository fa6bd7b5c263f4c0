"""The covariance type, and its estimators, one to a file."""
