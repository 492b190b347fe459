"""Real WebSockets under uvicorn, and workers that gunicorn forks from a guard that is in use."""

import asyncio
import os
import socket
import subprocess
import sys
import threading
import unittest
from pathlib import Path

import httpx
import uvicorn
import websockets
from fastapi import Depends, FastAPI, WebSocket
from sessiond import add_user, ban, guard

from sessiond_guard.asgi import GuardMiddleware
from sessiond_guard.fastapi import Require

app = FastAPI()
app.add_middleware(GuardMiddleware, guard=guard, cookies=True)


@app.websocket("/echo")
async def echo(client: WebSocket):
    await client.accept()
    async for text in client.iter_text():
        await client.send_text(text)


@app.websocket("/push")
async def push(client: WebSocket):
    await client.accept()
    while True:
        await client.send_text("hello")
        await asyncio.sleep(0.02)


@app.websocket("/drafts")
async def drafts(client: WebSocket, auth=Depends(Require(guard, roles="editor"))):
    await client.accept()


class ServersTest(unittest.TestCase):
    def setUp(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.addCleanup(self.listener.close)
        self.host = f"127.0.0.1:{self.listener.getsockname()[1]}"

    def test_a_ban_closes_websockets(self):
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="on", loop="asyncio"))
        thread = threading.Thread(target=server.run, args=([self.listener],), daemon=True)
        with self.assertNoLogs("uvicorn.error", "ERROR"):
            thread.start()
            try:
                asyncio.run(asyncio.wait_for(self.use_websockets(), 15))
            finally:
                server.should_exit = True
                thread.join(5)
        self.assertFalse(thread.is_alive(), "every handler has returned")

    async def use_websockets(self):
        def connect(path, **headers):
            return websockets.connect(f"ws://{self.host}{path}", extra_headers=headers)

        user, other = add_user(), add_user()
        for refused in [
            connect("/echo"),
            connect("/echo", cookie=user.cookie, origin="http://other.example.com"),
            connect("/drafts", authorization=user.token),
        ]:
            with self.assertRaisesRegex(websockets.InvalidHandshake, "40[13]"):
                await refused

        doomed = [
            await connect("/echo", authorization=user.token),
            await connect("/echo", cookie=user.cookie, origin=f"http://{self.host}"),
            await connect("/push", authorization=user.token),
        ]
        async with connect("/echo", authorization=other.token) as kept:
            for each in doomed:
                await each.send("hello")
                self.assertEqual(await each.recv(), "hello")
            await asyncio.to_thread(ban, user)
            for each in doomed:
                with self.assertRaises(websockets.ConnectionClosed):
                    while True:
                        await each.recv()
                self.assertEqual((each.close_code, each.close_reason), (1008, "revoked"))
            await kept.send("still open")
            self.assertEqual(await kept.recv(), "still open")

    def test_preloaded_workers_see_a_ban(self):
        user, descriptor = add_user(), self.listener.fileno()
        flags = f"--preload --workers 2 --max-requests 3 --bind fd://{descriptor}"
        server = subprocess.Popen(
            [sys.executable, "-m", "gunicorn", "preloaded:app", *flags.split()],
            cwd=Path(__file__).parent,
            env=os.environ | {"TOKEN": user.token},
            pass_fds=[descriptor],
            stderr=subprocess.DEVNULL,
        )
        self.addCleanup(server.wait)
        self.addCleanup(server.terminate)

        with httpx.Client(headers={"authorization": user.token}, timeout=15) as client:
            responses = [client.get(f"http://{self.host}") for _ in range(4)]
            self.assertEqual({each.status_code for each in responses}, {200})
            self.assertGreater(len({each.text for each in responses}), 1)
            ban(user)
            statuses = {client.get(f"http://{self.host}").status_code for _ in range(4)}
            self.assertEqual(statuses, {403})
