"""The ASGI middleware with a server, a client and an app that do not cooperate."""

import asyncio
from contextlib import suppress

from stub import StubTest

from sessiond_guard.asgi import GuardMiddleware


class WebSocketsTest(StubTest):
    def serve(self, app, headers=((b"authorization", b"valid"),), **scope):
        """Returns what the client was sent. The client sends messages for ever."""
        sent = []

        async def receive():
            await asyncio.sleep(0)
            return {"type": "websocket.receive", "text": "more"}

        async def send(message):
            sent.append(message)

        scope |= {"type": "websocket", "path": "/", "headers": headers}
        middleware = GuardMiddleware(app, self.guard, cookies=True)
        asyncio.run(asyncio.wait_for(middleware(scope, receive, send), 10))
        return sent

    def test_no_message_passes_after_the_watch_ends(self):
        async def app(scope, receive, send):
            asyncio.get_running_loop().call_soon(self.guard.close)
            self.assertEqual((await receive())["type"], "websocket.disconnect")
            with suppress(OSError):
                await send({"type": "websocket.send", "text": "private"})
            await send({"type": "websocket.close"})
            await send({"type": "websocket.send", "text": "private"})

        closing = {"type": "websocket.close", "code": 1001, "reason": "closed"}
        self.assertEqual(self.serve(app), [closing])

    def test_the_client_learns_the_reason_if_the_app_returns_first(self):
        async def app(scope, receive, send):
            self.guard.close()

        self.assertEqual([message["code"] for message in self.serve(app)], [1001])

    def test_an_app_that_ignores_the_error_does_not_block_the_loop(self):
        async def app(scope, receive, send):
            self.guard.close()
            other_work = asyncio.create_task(asyncio.sleep(0))
            for _ in range(10):
                with suppress(OSError):
                    await send({"type": "websocket.send", "text": "private"})
            self.assertTrue(other_work.done())

        self.serve(app)

    def test_a_socket_is_not_closed_twice(self):
        async def app(scope, receive, send):
            await send({"type": "websocket.close"})
            self.guard.close()

        self.assertEqual(self.serve(app), [{"type": "websocket.close"}])

    def test_the_watch_stops_with_the_app(self):
        async def app(scope, receive, send):
            raise ZeroDivisionError

        self.assertRaises(ZeroDivisionError, self.serve, app)
        self.eventually(lambda: not self.guard._core.local().watcher._watches)

    def test_a_handshake_from_another_origin_gets_the_denial_if_the_server_can_send_it(self):
        headers = [(b"cookie", b"sessiond_pass=valid"), (b"origin", b"https://other.example")]
        start, body = self.serve(None, headers, extensions={"websocket.http.response": {}})
        self.assertEqual((start["type"], start["status"]), ("websocket.http.response.start", 403))
        self.assertIn(b"INSUFFICIENT_PERMISSIONS_ERROR", body["body"])
        self.assertEqual(self.serve(None, headers), [{"type": "websocket.close", "code": 1008}])
