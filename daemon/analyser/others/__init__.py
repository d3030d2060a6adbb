"""Other people's drivers: scikit-rf's, or the user's own."""
