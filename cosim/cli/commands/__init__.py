"""Each command's arguments. A command loads its libraries when it runs, so that `--help` is instant."""
