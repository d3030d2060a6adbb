"""One module for each name in `options.METHODS`. Its `solve` is a `Method`."""
