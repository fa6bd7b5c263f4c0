"""From flags and settings files to allocators."""
