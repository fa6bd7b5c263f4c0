"""One file a command: its flags and help."""
