"""The command line: the only part of the package that prints.

A command is a module with a one-line docstring, `configure(parser)` and `execute(arguments)`, which
returns the exit code. It imports numpy and the library inside `execute`, so that `--help` is instant.
"""
