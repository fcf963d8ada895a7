"""Requests and responses. A schema builds its core object."""
