"""What is shown of a result, and what can be done with it."""
