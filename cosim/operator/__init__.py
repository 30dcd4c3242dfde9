"""The person's side of the cell: commands for the hand, and cues."""
