"""The two ways in which the core refuses a model."""


class InvalidModelError(ValueError):
    """The input describes nothing that can be priced.

    `path` leads to the field at fault, from the object that was being built.
    """

    def __init__(self, detail: str, *path: str | int) -> None:
        super().__init__(detail, *path)
        self.detail = detail
        self.path = path

    def __str__(self) -> str:
        return self.detail

    def under(self, *parents: str | int) -> "InvalidModelError":
        return type(self)(self.detail, *parents, *self.path)


class WorkLimitError(InvalidModelError):
    """Even the roughest answer would take more work than one request may do."""
