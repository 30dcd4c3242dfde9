"""TOML and JSON on disk, whatever they describe."""
