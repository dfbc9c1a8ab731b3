"""The command line. It only parses arguments, and imports the rest when a command runs."""
