"""Keeps the warnings of a map's run, for its file and its report."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Keeper(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Those that dustline logs meanwhile. They are still shown."""
    log, keeper = logging.getLogger("dustline"), _Keeper()
    # Python prints a warning by itself only while no logger has a handler.
    handlers = [keeper] if log.hasHandlers() else [keeper, logging.StreamHandler()]
    for handler in handlers:
        handler.setLevel(logging.WARNING)
        log.addHandler(handler)
    try:
        yield keeper.messages
    finally:
        for handler in handlers:
            log.removeHandler(handler)
