"""Runs the use cases of a live service: light ones in a thread, heavy ones in processes."""
