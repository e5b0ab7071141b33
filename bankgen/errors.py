"""What can go wrong in making or reading a bank."""


class BankError(ValueError):
    """These bytes are not a bank that this version can use."""


class GridError(ValueError):
    """No bank can be made for these times and settings."""


class BudgetError(ValueError):
    """No bank fits. `smallest` is the least value of the argument `limit` that works."""

    def __init__(self, limit: str, given: int, smallest: int) -> None:
        super().__init__(limit, given, smallest)
        self.limit = limit
        self.given = given
        self.smallest = smallest

    def __str__(self) -> str:
        return (
            f"The smallest {self.limit} that works for this span and period range is "
            f"{self.smallest} bytes; {self.given} is too little."
        )
