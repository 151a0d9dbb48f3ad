"""Every error that lqdb raises on purpose."""


class LqdbError(Exception):
    """The base of all of lqdb's errors. The message names the cause and the place."""


class InputError(LqdbError, ValueError):
    """An argument or a file is not what it has to be."""


class LimitError(LqdbError):
    """The work lies past a limit in `lqdb.limits`, and was not started."""


class StoreError(LqdbError):
    """A store is absent, unreachable, unreadable, or in the way."""


class DamagedCellError(StoreError):
    """A cell is missing or fails its check. `segment` says what is wrong with its file, if it is in one."""

    def __init__(self, stripe: int, cell: int, fault: str, segment: str | None = None) -> None:
        super().__init__(stripe, cell, fault, segment)
        self.stripe, self.cell, self.fault, self.segment = stripe, cell, fault, segment

    def __str__(self) -> str:
        detail = f" ({self.segment})" if self.segment else ""
        return (
            f"stripe {self.stripe}, cell {self.cell} is {self.fault}{detail}; "
            "`lqdb verify STORE --repair [--dataset NAME]` rebuilds what the redundancy allows"
        )


class LogError(LqdbError):
    """The access log cannot be opened or queried."""


class InternalError(LqdbError):
    """lqdb broke one of its own guarantees. This is a bug."""
