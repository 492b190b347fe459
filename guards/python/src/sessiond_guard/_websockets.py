"""Closes an ASGI WebSocket when its watch ends."""

import asyncio
from collections.abc import Awaitable, Callable, MutableMapping
from contextlib import suppress
from typing import Any

from ._watches import AsyncWatch

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Scope, Receive, Send], Awaitable[None]]

# Policy violation, try again later, and going away.
_CLOSE_CODES = {"revoked": 1008, "expired": 1008, "unreachable": 1013, "closed": 1001}


class _WatchEndedError(ConnectionError):
    """ASGI raises an OSError for a message that is sent on a closed connection."""


class WatchedSocket:
    """Once the watch ends, no message passes either way, even if the client ignores the close."""

    def __init__(self, watch: AsyncWatch, receive: Receive, send: Send) -> None:
        self._watch = watch
        self._receive = receive
        self._send = send
        self._is_closed = False
        self._ended = asyncio.create_task(watch.wait())
        self._closer = asyncio.create_task(self._close_when_ended())
        self._reading = asyncio.Lock()
        self._receiving: asyncio.Future[Message] | None = None

    async def serve(self, app: App, scope: Scope) -> None:
        try:
            await app(scope, self._receive_while_watched, self._send_while_watched)
        except _WatchEndedError:
            # If this watch has not ended, the app was sending to someone else's socket.
            if self._watch.reason is None:
                raise
        finally:
            await self._finish()

    async def _finish(self) -> None:
        if self._receiving:
            self._receiving.cancel()
        if self._watch.reason is None:
            self._ended.cancel()
            self._closer.cancel()
            self._watch.close()
        else:
            await self._closer

    async def _close_when_ended(self) -> None:
        await self._ended
        if not self._is_closed:
            # Servers raise different errors if the client has just gone.
            with suppress(Exception):
                await self._send(self._closing("websocket.close"))

    async def _receive_while_watched(self) -> Message:
        async with self._reading:
            if self._watch.reason is None:
                # This outlives a wait that the app cancels, so that no message is lost.
                receiving = self._receiving or asyncio.ensure_future(self._receive())
                self._receiving = receiving
                either: list[asyncio.Future[Any]] = [receiving, self._ended]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                if self._watch.reason is None and receiving.done():
                    self._receiving = None
                    message = receiving.result()
                    self._is_closed |= message["type"] == "websocket.disconnect"
                    return message
        return self._closing("websocket.disconnect")

    async def _send_while_watched(self, message: Message) -> None:
        is_close = message["type"] == "websocket.close"
        if self._watch.reason is None:
            self._is_closed |= is_close
            await self._send(message)
        elif not is_close:
            # Lets the socket close even if the app ignores this error and keeps sending.
            await asyncio.sleep(0)
            raise _WatchEndedError(f"The WebSocket was closed: {self._watch.reason}")

    def _closing(self, kind: str) -> Message:
        reason = self._watch.reason or "closed"
        return {"type": kind, "code": _CLOSE_CODES[reason], "reason": reason}
