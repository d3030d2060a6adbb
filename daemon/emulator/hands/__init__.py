"""What a person at the bench would do."""
