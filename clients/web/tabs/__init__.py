"""The forms: a file for each tab."""
