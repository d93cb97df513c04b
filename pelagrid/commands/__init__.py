"""The subcommands. Each imports the simulator only when it runs, so that `--help` is quick."""
