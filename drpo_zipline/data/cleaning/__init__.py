"""From a panel as the vendor wrote it to numbers that can be trusted."""
