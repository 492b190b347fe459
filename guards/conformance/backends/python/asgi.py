"""The conformance backend for AsyncGuard and the ASGI middleware."""

import asyncio

from contract import GUARD_OPTIONS, describe, middleware_options, move_clock
from sessiond_guard import AsyncGuard
from sessiond_guard.asgi import GuardMiddleware

guard = AsyncGuard(**GUARD_OPTIONS)


def start(status, content_type):
    headers = [(b"content-type", content_type)]
    return {"type": "http.response.start", "status": status, "headers": headers}


async def show(scope, receive, send):
    if scope["type"] == "websocket":
        return await send({"type": "websocket.accept"})
    await send(start(200, b"application/json"))
    await send({"type": "http.response.body", "body": describe(scope["auth"])})


async def close_on_disconnect(watch, receive):
    while (await receive())["type"] != "http.disconnect":
        pass
    watch.close()


async def stream(scope, receive, send):
    with guard.watch(scope["auth"]) as watch:
        listener = asyncio.create_task(close_on_disconnect(watch, receive))
        await send(start(200, b"text/plain"))
        await send({"type": "http.response.body", "body": b"open\n", "more_body": True})
        await send({"type": "http.response.body", "body": f"{await watch.wait()}\n".encode()})
        listener.cancel()


async def app(scope, receive, send):
    if scope["type"] == "lifespan":
        return
    path, query = scope["path"], scope["query_string"].decode("latin-1")
    if path == "/clock":
        move_clock(query)
        await send(start(204, b"text/plain"))
        return await send({"type": "http.response.body"})
    route = stream if path.startswith("/watch/") else show
    await GuardMiddleware(route, guard, **middleware_options(path, query))(scope, receive, send)
