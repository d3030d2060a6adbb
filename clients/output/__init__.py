"""What the clients make of records: words, figures and files."""
