"""A file for each command, with a function of its name; or with an `app`, if it has subcommands."""
