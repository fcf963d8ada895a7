"""Two lines with common claims."""
