"""Passes a value from one of the guard's threads to a task on any event loop."""

import asyncio
from contextlib import suppress
from typing import Generic, TypeVar

T = TypeVar("T")


class Handover(Generic[T]):
    """Create it in the task that will wait."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._future: asyncio.Future[T] = self._loop.create_future()

    def deliver(self, value: T) -> None:
        with suppress(RuntimeError):  # The loop has been closed.
            self._loop.call_soon_threadsafe(self._resolve, value)

    async def wait(self, timeout: float | None, default: T) -> T:
        if timeout is None:
            return await self._future
        timer = self._loop.call_later(timeout, self._resolve, default)
        try:
            return await self._future
        finally:
            timer.cancel()

    def _resolve(self, value: T) -> None:
        # The task may have been cancelled, or have timed out.
        if not self._future.done():
            self._future.set_result(value)
