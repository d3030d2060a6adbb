"""The method causal: one material, as a few poles, fitted to the whole band at once."""
