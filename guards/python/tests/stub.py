"""A stand-in for sessiond, for the tests that must delay or corrupt a reply."""

import json
import logging
import threading
import time
import unittest
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from sessiond_guard import Guard

SECRET = "the-client-secret"

logging.getLogger("sessiond_guard").addHandler(logging.NullHandler())


def answer_to(question):
    """A credential is valid if it starts with `valid`, and that word is its session's id."""
    credential = question.get("authorization") or question.get("pass") or ""
    if not credential.startswith("valid"):
        return {"status": 401, "body": {"code": "INVALID_SESSION_ERROR"}}
    name = credential.split()[0]
    return {
        "status": 200,
        "body": {"user": {"id": f"user of {name[::-1]}"}, "session": {"id": "1"}, "later": [1]},
        "session": {"id": name, "userId": name, "keepMs": 60_000, "expiresInMs": 60_000},
    }


class Call(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):
            super().handle()

    def do_POST(self):
        self.body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.calls.append(self.body)
        self.server.ports.append(self.client_address[1])
        self.server.on_call(self)

    def response(self, **changes):
        reply = {
            "position": "1",
            "leaseMs": self.server.lease_ms,
            "forget": {"all": False, "sessions": [], "users": []},
            "answers": [answer_to(question) for question in self.body["questions"]],
        }
        content = json.dumps(reply | changes).encode()
        return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(content), content)

    def reply(self, **changes):
        self.wfile.write(self.response(**changes))

    def log_message(self, *args):
        pass


class Stub(ThreadingHTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Call)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.calls, self.ports, self.lease_ms, self.on_call = [], [], 0, Call.reply
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def hold_next_call(self):
        """Returns two events: one is set when the call arrives, and the other releases it."""
        arrived, release = threading.Event(), threading.Event()

        def hold(call):
            self.on_call = Call.reply
            arrived.set()
            release.wait(10)
            call.reply()

        self.on_call = hold
        return arrived, release


class StubTest(unittest.TestCase):
    def setUp(self):
        self.stub = self.start_stub()
        self.guard = self.new_guard(self.stub.url)

    def start_stub(self, tls=None):
        stub = Stub(tls)
        self.addCleanup(stub.server_close)
        self.addCleanup(stub.shutdown)
        return stub

    def new_guard(self, url, **options):
        guard = Guard(url, client_id="backend", client_secret=SECRET, **options)
        self.addCleanup(guard.close)
        return guard

    def eventually(self, condition):
        deadline = time.monotonic() + 10
        while not condition():
            self.assertLess(time.monotonic(), deadline, "the condition is still false")
            time.sleep(0.005)
