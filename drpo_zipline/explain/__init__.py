"""What follows from a chosen portfolio: its scenarios, the price of sparsity, trades, and its file."""
