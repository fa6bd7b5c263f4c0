"""From a table of prices to a zipline bundle, on disk or in memory."""
