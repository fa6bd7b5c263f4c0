"""The work at the root that both searches share."""
