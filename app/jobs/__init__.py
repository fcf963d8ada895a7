"""The durable queue: a job is a row, its chunks are DBOS workflows, and workers merge them."""
