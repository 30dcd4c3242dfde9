"""Arms and hands that share space, and go from part to part."""
