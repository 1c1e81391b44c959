"""Readers for the files that other tools write. Each returns a `Table`."""
