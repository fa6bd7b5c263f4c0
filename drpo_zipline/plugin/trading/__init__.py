"""Inside a running algorithm: when to rebalance, among which assets, and with which orders."""
