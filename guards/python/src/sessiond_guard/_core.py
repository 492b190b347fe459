"""The state behind a guard. Each process has its own."""

import os
from collections.abc import Sequence

from ._answers import Answer
from ._dispatcher import Dispatcher
from ._endpoint import Endpoint
from ._questions import Question
from ._watches import Watcher


class _Process:
    def __init__(self, endpoints: Sequence[Endpoint], cache_size: int) -> None:
        self.pid = os.getpid()
        self.dispatcher = Dispatcher(endpoints, cache_size)
        self.watcher = Watcher(self.dispatcher)
        self.children: dict[int, _Process] = {}


class Core:
    def __init__(self, endpoints: Sequence[Endpoint], cache_size: int) -> None:
        self.endpoints = endpoints
        self._cache_size = cache_size
        self._process = _Process(endpoints, cache_size)

    def leased(self, question: Question) -> Answer | None:
        # This takes no lock, and a lease stays true across a fork, so any process may read it.
        answer, should_renew = self._process.dispatcher.leased(question)
        if should_renew and answer is not None:
            self.local().dispatcher.renew()
        return answer

    def local(self) -> _Process:
        """Starts afresh after a fork, which copies sockets and held locks but no threads.

        It compares process ids because some servers, such as uWSGI, skip Python's fork hooks.
        """
        process = self._process
        if process.pid != os.getpid():
            fresh = _Process(self.endpoints, self._cache_size)
            fresh.dispatcher.is_closed = process.dispatcher.is_closed
            # `setdefault` is atomic, so threads that race here agree without a lock.
            process = self._process = process.children.setdefault(fresh.pid, fresh)
        return process
