"""Middleware for any ASGI app that runs on asyncio."""

from collections.abc import Iterable
from typing import Any

from ._guards import AsyncGuard, Guard
from ._policy import Policy, path_set
from ._results import Auth, Denial
from ._websockets import App, Receive, Scope, Send, WatchedSocket

__all__ = ["GuardMiddleware"]


class GuardMiddleware:
    """Checks every request whose path is not in `public`, and sets `scope["auth"]`.

    It closes a WebSocket when its token or cookie is no longer accepted. It also takes the
    keywords of `Requirements`.
    """

    def __init__(
        self,
        app: App,
        guard: Guard | AsyncGuard,
        *,
        cookies: bool = False,
        public: str | Iterable[str] = (),
        **requirements: Any,
    ) -> None:
        self.app = app
        self._guard = AsyncGuard.sharing(guard)
        self._policy = Policy(cookies=cookies, **requirements)
        self._public = path_set(public)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Only some servers leave `root_path` in `path`, so removing it could make a path public.
        if scope["type"] == "lifespan" or scope["path"] in self._public:
            return await self.app(scope, receive, send)
        result = await self._policy.check_asgi(self._guard, scope)
        if not isinstance(result, Auth):
            return await _deny(result, scope, send)
        scope["auth"] = result
        if scope["type"] != "websocket":
            return await self.app(scope, receive, send)
        await WatchedSocket(self._guard.watch(result), receive, send).serve(self.app, scope)


async def _deny(denial: Denial, scope: Scope, send: Send) -> None:
    kind = "websocket.http.response" if scope["type"] == "websocket" else "http.response"
    if scope["type"] == "websocket" and kind not in (scope.get("extensions") or {}):
        # This server can only refuse a handshake with a bare 403.
        return await send({"type": "websocket.close", "code": 1008})
    headers = [(name.encode(), value.encode()) for name, value in denial.headers.items()]
    headers.append((b"content-length", b"%d" % len(denial.content)))
    await send({"type": f"{kind}.start", "status": denial.status, "headers": headers})
    await send({"type": f"{kind}.body", "body": denial.content})
