"""One run, with physics or without, from its settings to a recorded folder."""
