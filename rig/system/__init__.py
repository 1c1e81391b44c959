"""The operating system: processes, signals, files, text encodings and the user's own modules."""
