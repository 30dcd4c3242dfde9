"""What the window and videos show."""
