"""The state behind a guard. Each process has its own."""

import os
from collections.abc import Sequence

from ._dispatcher import Dispatcher
from ._endpoint import Endpoint
from ._watches import Watcher


class Process:
    def __init__(self, endpoints: Sequence[Endpoint], cache_size: int) -> None:
        self.dispatcher = Dispatcher(endpoints, cache_size)
        self.watcher = Watcher(self.dispatcher)
        self.children: dict[int, Process] = {}


class Core:
    def __init__(self, endpoints: Sequence[Endpoint], cache_size: int) -> None:
        self.endpoints = endpoints
        self._cache_size = cache_size
        # Only `leased` may be called through this. Everything else must go through `local`.
        self.process = Process(endpoints, cache_size)

    def local(self) -> Process:
        """Starts afresh after a fork, which copies sockets and held locks but no threads.

        It compares process ids because some servers, such as uWSGI, skip Python's fork hooks.
        """
        process = self.process
        if process.dispatcher.pid != os.getpid():
            fresh = Process(self.endpoints, self._cache_size)
            fresh.dispatcher.is_closed = process.dispatcher.is_closed
            # `setdefault` is atomic, so threads that race here agree without a lock.
            process = self.process = process.children.setdefault(os.getpid(), fresh)
        return process
