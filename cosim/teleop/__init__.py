"""The person's side of the cell: gamepad, keyboard, scripted and recorded input; cues; the window."""
