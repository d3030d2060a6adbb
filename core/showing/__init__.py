"""A result in words and in plots, for terminals, notebooks, files and the page alike."""
