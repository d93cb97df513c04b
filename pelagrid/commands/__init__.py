"""One module per subcommand. Each imports its machinery inside `command`, so that help stays quick."""
