"""A file for each format. Its `read(source)` gives a `Sweep`, or None if the source is of another format."""
