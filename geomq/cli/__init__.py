"""The geomq command. Nothing heavy is imported until a subcommand runs, so that --help is quick."""
