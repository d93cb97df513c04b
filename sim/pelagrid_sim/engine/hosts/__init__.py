"""Where the parties run: in the clock's process, in local processes, or on hosts of their own."""
