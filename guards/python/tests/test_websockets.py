"""The ASGI middleware with a server, a client and an app that do not cooperate."""

import asyncio
from contextlib import suppress
from itertools import count

from stub import StubTest

from sessiond_guard._websockets import _WatchEndedError
from sessiond_guard.asgi import GuardMiddleware


class WebSocketsTest(StubTest):
    async def until_confirmed(self):
        pass

    def serve(self, app, headers=((b"authorization", b"valid"),), pause=0, public=(), **scope):
        """Returns what the client was sent. The client sends numbered messages for ever."""
        sent, numbers = [], count()
        self.sent = sent

        async def receive():
            number = next(numbers)
            await asyncio.sleep(pause)
            return {"type": "websocket.receive", "text": str(number)}

        async def send(message):
            sent.append(message)
            # A server waits here for the client to confirm a close.
            await self.until_confirmed()

        scope = {"type": "websocket", "path": "/", "headers": headers, **scope}
        middleware = GuardMiddleware(app, self.guard, cookies=True, public=public)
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

    def test_the_app_sees_a_disconnect_even_if_the_client_is_silent(self):
        async def app(scope, receive, send):
            confirmed = asyncio.Event()
            self.until_confirmed = confirmed.wait
            asyncio.get_running_loop().call_later(0.01, self.guard.close)
            self.assertEqual((await receive())["type"], "websocket.disconnect")
            confirmed.set()

        self.serve(app, pause=60)

    def test_a_cancelled_receive_loses_no_message(self):
        async def app(scope, receive, send):
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(receive(), 0.01)
            self.assertEqual([(await receive())["text"] for _ in range(2)], ["0", "1"])

        self.serve(app, pause=0.3)

    def test_the_client_learns_the_reason_if_the_app_raises(self):
        async def app(scope, receive, send):
            self.guard.close()
            raise ZeroDivisionError

        self.assertRaises(ZeroDivisionError, self.serve, app)
        self.assertEqual([message["code"] for message in self.sent], [1001])

    def test_an_error_from_another_socket_is_not_hidden(self):
        async def app(scope, receive, send):
            raise _WatchEndedError

        self.assertRaises(OSError, self.serve, app)

    def test_a_path_is_not_made_public_by_removing_root_path(self):
        async def app(scope, receive, send):
            await send("public")

        for path, is_public in [("/api/health", False), ("/health", True)]:
            scope = {"path": path, "root_path": "/api", "public": ["/health"]}
            self.assertEqual(self.serve(app, (), **scope) == ["public"], is_public, path)

    def test_concurrent_readers_get_different_messages(self):
        async def app(scope, receive, send):
            messages = await asyncio.gather(receive(), receive())
            self.assertEqual([each["text"] for each in messages], ["0", "1"])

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
