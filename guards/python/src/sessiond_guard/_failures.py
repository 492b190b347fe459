"""Logs failed calls, without flooding the log and without quoting what a server sent."""

import logging
import time

from ._connection import CallError

QUIET_PERIOD = 10.0

logger = logging.getLogger("sessiond_guard")


class FailureLog:
    def __init__(self) -> None:
        self._quiet_until: dict[tuple[str, str], float] = {}

    def report(self, url: str, error: Exception) -> None:
        reason, moment = _describe(error), time.monotonic()
        if moment >= self._quiet_until.get((url, reason), moment):
            self._quiet_until[url, reason] = moment + QUIET_PERIOD
            logger.warning("A call to sessiond at %s failed: %s", url, reason)


def _describe(error: Exception) -> str:
    if isinstance(error, CallError):
        return str(error)
    if isinstance(error, TimeoutError):
        return "there was no reply in time"
    # Other messages can quote the response, and a server can echo a token.
    return (isinstance(error, OSError) and error.strerror) or type(error).__name__
