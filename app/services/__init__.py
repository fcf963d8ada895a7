"""One function a use case: a request in, a response out."""
