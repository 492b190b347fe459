"""An HTTP connection on which a whole call has one deadline.

The standard library's clients time each read separately, so a server that drips bytes could hold
them for ever. Only the response parser is taken from there.
"""

import io
import selectors
import socket
import ssl
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from http.client import HTTPResponse
from typing import Any, cast

from ._endpoint import Endpoint

MAX_REPLY_BYTES = 8 * 1024 * 1024

_CONNECT_TIMEOUT = 2.0
# `select` cannot wait for a file descriptor above 1023, but Windows has nothing else.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class CallError(Exception):
    """A failure whose message is safe to log."""


class RefusedError(CallError):
    """sessiond refused the client credentials."""


class Connection:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._socket: Future[socket.socket] | None = None

    def post(self, body: bytes, deadline: float) -> bytes:
        """Returns the body of a 200 response. Raises for anything else, including a redirect."""
        stream = _Stream(self._connected(deadline), deadline)
        try:
            stream.send_all(self.endpoint.request(body))
            with HTTPResponse(cast(socket.socket, stream), method="POST") as response:
                response.begin()
                if response.status == 401:
                    raise RefusedError("the client id or secret is wrong")
                if response.status == 404:
                    raise CallError("the status is 404; check the URL, and leave out /api")
                if response.status != 200:
                    raise CallError(f"the status is {response.status}")
                content = response.read(MAX_REPLY_BYTES + 1)
                if len(content) > MAX_REPLY_BYTES:
                    raise CallError("the reply is too large")
                if response.length:
                    raise CallError("the reply was cut short")
        except BaseException:
            # Otherwise a late reply would be read as the reply to the next call.
            self.close()
            raise
        if response.will_close:
            self.close()
        return content

    def close(self) -> None:
        opening, self._socket = self._socket, None
        if opening is not None:
            opening.add_done_callback(_close_if_opened)

    def _connected(self, deadline: float) -> socket.socket:
        opening = self._socket
        if opening is not None and opening.done():
            if not opening.exception() and _is_idle(opening.result()):
                return opening.result()
            self.close()
        if self._socket is None:
            # A name lookup has no timeout, so it needs a thread that the call can leave behind.
            # The next call waits for the same attempt, so these threads cannot pile up.
            opening = Future()
            threading.Thread(
                target=self._open, args=(opening,), name="sessiond-connect", daemon=True
            ).start()
            self._socket = opening
        if not wait([self._socket], deadline - time.monotonic()).done:
            raise TimeoutError
        return self._socket.result()

    def _open(self, opening: Future[socket.socket]) -> None:
        host, tls = self.endpoint.host, self.endpoint.tls
        try:
            opened = socket.create_connection((host, self.endpoint.port), _CONNECT_TIMEOUT)
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if tls is not None:
                opened = tls.wrap_socket(opened, server_hostname=host)
            opened.setblocking(False)
        except Exception as error:
            opening.set_exception(error)
        else:
            opening.set_result(opened)


def _close_if_opened(opening: Future[socket.socket]) -> None:
    if not opening.exception():
        opening.result().close()


def _is_idle(opened: socket.socket) -> bool:
    """False if the server has closed the connection, or sent something that nobody asked for."""
    try:
        opened.recv(1)
    except OSError as error:
        return isinstance(error, BlockingIOError | ssl.SSLWantReadError)
    return False


class _Stream(io.RawIOBase):
    """The socket for the length of one call, in the form that HTTPResponse reads."""

    def __init__(self, opened: socket.socket, deadline: float) -> None:
        self._socket = opened
        self._deadline = deadline

    def makefile(self, mode: str) -> io.BufferedReader:
        return io.BufferedReader(self, 64 * 1024)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._when_ready(self._socket.recv_into, buffer, selectors.EVENT_READ)

    def send_all(self, data: bytes) -> None:
        while data:
            data = data[self._when_ready(self._socket.send, data, selectors.EVENT_WRITE) :]
        self._wait_for(selectors.EVENT_READ)

    def _when_ready(self, operation: Callable[[Any], int], data: Any, event: int) -> int:
        while time.monotonic() < self._deadline:
            try:
                return operation(data)
            except BlockingIOError:
                self._wait_for(event)
            except ssl.SSLWantReadError:
                self._wait_for(selectors.EVENT_READ)
            except ssl.SSLWantWriteError:
                self._wait_for(selectors.EVENT_WRITE)
        raise TimeoutError

    def _wait_for(self, event: int) -> None:
        with _Selector() as selector:
            selector.register(self._socket, event)
            selector.select(self._deadline - time.monotonic())
