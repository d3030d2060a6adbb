"""A file for each format. Its `read(source)` gives `Contents`, or None if the source is of another format."""
