"""Chooses which instance to call, and how long to wait for it."""

import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress

from ._clock import now
from ._connection import CallError, Connection, RefusedError
from ._endpoint import Endpoint
from ._failures import FailureLog
from ._questions import Question
from ._replies import Reply, parse_reply

SHORT_TIMEOUT = 0.2
LONG_TIMEOUT = 2.2
PROBE_INTERVAL = 5.0


class Instances:
    def __init__(self, endpoints: Sequence[Endpoint]) -> None:
        self._connections = [Connection(endpoint) for endpoint in endpoints]
        self._failed: set[Endpoint] = set()
        self._current = 0
        self._was_slow = False
        self._probe_at = 0.0
        # Whether the last call that failed was refused for its client credentials.
        self.was_refused = False
        self._log = FailureLog()

    def call(self, body: bytes, questions: Sequence[Question]) -> Reply | None:
        """Tries each instance in turn. Returns None if they all fail."""
        self._probe_if_due()
        count, current = len(self._connections), self._current
        # A slow instance goes last. A call that it is still working on would delay the next one.
        start = current + (1 if self._was_slow else 0)
        order = [(start + step) % count for step in range(count)]
        if self._has_failed(order[-1]) and not self._has_failed(order[0]):
            order.append(order[0])

        for tried, index in enumerate(order, 1):
            timeout = LONG_TIMEOUT if tried == len(order) else SHORT_TIMEOUT
            reply = self._try(self._connections[index], body, questions, timeout)
            if reply is not None:
                break
        # After a failure, starting with the last one gives the long timeout to another instance.
        # Do not undo a move that a probe made during this call.
        if self._current == current:
            is_slow = reply is not None and time.monotonic() - reply.sent[0] > SHORT_TIMEOUT
            self._move_to(index, is_slow)
        return reply

    def disconnect(self) -> None:
        for connection in self._connections:
            connection.close()

    def _has_failed(self, index: int) -> bool:
        return self._connections[index].endpoint in self._failed

    def _move_to(self, index: int, was_slow: bool = False) -> None:
        if self._current == 0:
            self._probe_at = time.monotonic() + PROBE_INTERVAL
        self._current, self._was_slow = index, was_slow

    def _try(
        self, connection: Connection, body: bytes, questions: Sequence[Question], timeout: float
    ) -> Reply | None:
        sent = now()
        try:
            content = connection.post(body, sent[0] + timeout)
            reply = parse_reply(content, questions, sent)
            if reply is None:
                raise CallError("the reply is malformed")
        except Exception as error:
            self._failed.add(connection.endpoint)
            self.was_refused = isinstance(error, RefusedError)
            self._log.report(connection.endpoint.url, error)
            return None
        self._failed.discard(connection.endpoint)
        return reply

    def _probe_if_due(self) -> None:
        if self._current != 0 and time.monotonic() >= self._probe_at:
            self._probe_at = time.monotonic() + PROBE_INTERVAL
            with suppress(RuntimeError):
                threading.Thread(target=self._probe, name="sessiond-probe", daemon=True).start()

    def _probe(self) -> None:
        """Moves back to the first of the earlier instances that replies promptly."""
        for index in range(self._current):
            with closing(Connection(self._connections[index].endpoint)) as connection:
                if self._try(connection, b'{"questions":[]}', (), SHORT_TIMEOUT):
                    self._move_to(index)
                    return
