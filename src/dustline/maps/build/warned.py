"""Record the warnings of a run, so that the map and its report can list them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Recorder(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Yield a list that collects the warnings that dustline logs. They are still shown."""
    log, recorder = logging.getLogger("dustline"), _Recorder()
    # Python prints a warning by itself only while no logger has a handler.
    handlers = [recorder] if log.hasHandlers() else [recorder, logging.StreamHandler()]
    for handler in handlers:
        handler.setLevel(logging.WARNING)
        log.addHandler(handler)
    try:
        yield recorder.messages
    finally:
        for handler in handlers:
            log.removeHandler(handler)
