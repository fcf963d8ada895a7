"""The durable queue: submit, chunk, merge, recover."""
