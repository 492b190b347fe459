"""Checks the credentials of long-lived connections again and again."""

import os
import threading
import time
from collections.abc import Callable
from typing import Literal, TypeVar

from ._answers import Answer
from ._clock import has_passed
from ._dispatcher import Dispatcher
from ._loops import Handover
from ._queues import Check
from ._results import Auth

WatchReason = Literal["revoked", "expired", "unreachable", "closed"]
W = TypeVar("W", bound="BaseWatch")

INTERVAL = 0.25
UNREACHABLE_AFTER = 5.0


class BaseWatch:
    def __init__(self, auth: Auth) -> None:
        if not isinstance(auth, Auth) or not hasattr(auth, "_source"):
            raise TypeError("watch needs the Auth that a check returned")
        self._question, self._sent, self._expires_in = auth._source
        self._passed_at = time.monotonic()
        self._is_checking = False
        self._pid = os.getpid()
        self._lock = threading.Lock()
        self._reason: WatchReason | None = None
        self._listeners: set[Callable[[WatchReason], None]] = set()

    @property
    def reason(self) -> WatchReason | None:
        """Why the watch ended, or None if it has not."""
        # Nothing checks a watch that a forked process inherited.
        return self._reason or (None if self._pid == os.getpid() else "closed")

    def close(self) -> None:
        """Stops watching. Until then, the watch counts as use of the session."""
        self._end("closed")

    def __enter__(self: W) -> W:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _end(self, reason: WatchReason) -> None:
        if self.reason is None:
            with self._lock:
                self._reason = self._reason or reason
            for listener in self._listeners.copy():
                listener(self._reason)

    def _tick(self, dispatcher: Dispatcher) -> None:
        if has_passed(self._expires_in, self._sent):
            self._end("expired")
        elif time.monotonic() - self._passed_at >= UNREACHABLE_AFTER:
            self._end("unreachable")
        elif not self._is_checking:
            self._is_checking = True
            answer = dispatcher.leased(self._question)
            if answer is None:
                dispatcher.submit(Check(self._question, self._on_answer, is_watch=True))
            else:
                self._on_answer(answer)

    def _on_answer(self, answer: Answer) -> None:
        if isinstance(answer.result, Auth):
            _, self._sent, self._expires_in = answer.result._source
            self._passed_at = time.monotonic()
        elif not answer.is_temporary_failure:
            self._end("expired" if has_passed(self._expires_in, self._sent) else "revoked")
        self._is_checking = False


class Watch(BaseWatch):
    """Ends when a token or cookie is no longer accepted. Use it in a `with` statement."""

    def wait(self, timeout: float | None = None) -> WatchReason | None:
        """Returns the reason as soon as the watch ends, or None after `timeout` seconds."""
        ended = threading.Event()

        def listener(_: WatchReason) -> None:
            ended.set()

        self._listeners.add(listener)
        try:
            if self.reason is None:
                ended.wait(timeout)
            return self.reason
        finally:
            self._listeners.discard(listener)


class AsyncWatch(BaseWatch):
    """Ends when a token or cookie is no longer accepted. Use it in a `with` statement."""

    async def wait(self, timeout: float | None = None) -> WatchReason | None:
        """Returns the reason as soon as the watch ends, or None after `timeout` seconds."""
        ended: Handover[WatchReason | None] = Handover()
        self._listeners.add(ended.deliver)
        try:
            return self.reason or await ended.wait(timeout, None)
        finally:
            self._listeners.discard(ended.deliver)


class Watcher:
    """One thread for all watches. It checks them together, so that they share a call."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._lock = threading.Lock()
        # The thread runs for as long as this list is not empty.
        self._watches: list[BaseWatch] = []

    def add(self, watch: W) -> W:
        with self._lock:
            if self._dispatcher.is_closed:
                watch.close()
                return watch
            if not self._watches:
                threading.Thread(target=self._run, name="sessiond-watches", daemon=True).start()
            self._watches.append(watch)
        return watch

    def close(self) -> None:
        with self._lock:
            watches = self._watches.copy()
        for watch in watches:
            watch.close()

    def _run(self) -> None:
        while True:
            time.sleep(INTERVAL)
            with self._lock:
                self._watches = [watch for watch in self._watches if watch._reason is None]
                watches = self._watches.copy()
            if not watches:
                return
            for watch in watches:
                watch._tick(self._dispatcher)
