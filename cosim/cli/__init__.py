"""One file for each command: arguments in, exit code out.

A command loads its libraries when it runs, so that `--help` is instant.
"""
