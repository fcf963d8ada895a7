"""The mathematics. Nothing here knows of HTTP, the queue or files."""
