"""From cells of text to a panel of numbers by date and asset."""
