"""The `sreach` command, one module a subcommand."""
