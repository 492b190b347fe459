"""Chooses which instance to call, and how long to wait for it."""

import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress

from ._clock import now
from ._connection import CallError, Connection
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
        self._first = 0
        self._probe_at = 0.0
        self._log = FailureLog()

    def call(self, body: bytes, questions: Sequence[Question]) -> Reply | None:
        """Tries each instance in turn. Returns None if they all fail."""
        self._probe_if_due()
        count, first = len(self._connections), self._first
        order = [(first + step) % count for step in range(count)]
        last = order[-1]
        if self._has_failed(last) and not self._has_failed(first):
            order.append(first)

        for tried, index in enumerate(order, 1):
            timeout = LONG_TIMEOUT if tried == len(order) else SHORT_TIMEOUT
            reply = self._try(self._connections[index], body, questions, timeout)
            if reply is not None:
                # Do not undo a move that a probe made during this call.
                if self._first == first:
                    self._start_with(index)
                return reply
        self._start_with(last)
        return None

    def disconnect(self) -> None:
        for connection in self._connections:
            connection.close()

    def _has_failed(self, index: int) -> bool:
        return self._connections[index].endpoint in self._failed

    def _start_with(self, index: int) -> None:
        if self._first == 0:
            self._probe_at = time.monotonic() + PROBE_INTERVAL
        self._first = index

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
            self._log.report(connection.endpoint.url, error)
            return None
        self._failed.discard(connection.endpoint)
        return reply

    def _probe_if_due(self) -> None:
        if self._first != 0 and time.monotonic() >= self._probe_at:
            self._probe_at = time.monotonic() + PROBE_INTERVAL
            with suppress(RuntimeError):
                threading.Thread(target=self._probe, name="sessiond-probe", daemon=True).start()

    def _probe(self) -> None:
        """Moves back to the first of the earlier instances that replies promptly."""
        for index in range(self._first):
            with closing(Connection(self._connections[index].endpoint)) as connection:
                if self._try(connection, b'{"questions":[]}', (), SHORT_TIMEOUT):
                    self._first = index
                    return
