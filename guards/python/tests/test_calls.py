"""Calls to sessiond: deadlines, TLS and logging."""

import os
import socket
import ssl
import subprocess
import tempfile
import threading
import time
from unittest.mock import patch

from stub import StubTest

from sessiond_guard import Auth


class CallsTest(StubTest):
    def test_a_server_that_drips_bytes_is_abandoned(self):
        def drip(call):
            for byte in call.response():
                call.wfile.write(bytes([byte]))
                time.sleep(0.05)

        self.stub.on_call = drip
        guard = self.new_guard([self.stub.url, self.start_stub().url])
        self.assertIsInstance(guard.check("valid"), Auth)

    def test_a_name_lookup_that_hangs_is_abandoned_and_not_repeated(self):
        lookups, release, look_up = [], threading.Event(), socket.getaddrinfo
        self.addCleanup(release.set)

        def hang(host, port, *args):
            if port == self.stub.server_port:
                lookups.append(host)
                release.wait(10)
            return look_up(host, port, *args)

        with patch("socket.getaddrinfo", hang):
            guard = self.new_guard([self.stub.url, self.start_stub().url])
            self.assertIsInstance(guard.check("valid"), Auth)
            with patch("sessiond_guard._instances.LONG_TIMEOUT", 0.01):
                self.assertEqual(self.guard.check("valid").status, 503)
        self.assertEqual(len(lookups), 2)

    def test_a_connection_that_the_server_closed_is_not_a_failure(self):
        closed = threading.Event()

        def reply_and_close(call):
            call.reply()
            call.connection.shutdown(socket.SHUT_RDWR)
            closed.set()

        self.stub.on_call = reply_and_close
        with self.assertNoLogs("sessiond_guard"):
            self.guard.check("valid")
            closed.wait(10)
            self.assertIsInstance(self.guard.check("valid"), Auth)

    def test_a_call_that_succeeds_does_not_undo_a_move_back(self):
        first, second = self.start_stub(), self.stub
        guard = self.new_guard([first.url, second.url])
        instances = guard._core.local().dispatcher._instances
        instances._move_to(1)
        second.on_call = lambda call: (instances._probe(), call.reply())
        self.assertTrue(guard.check("valid-a") and guard.check("valid-b"))
        self.assertIn("valid-b", repr(first.calls))

    def test_https_checks_the_certificate_and_its_name(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a"
        command += " -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert"
        subprocess.run(command.split(), cwd=folder.name, check=True, capture_output=True)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(f"{folder.name}/cert", f"{folder.name}/key")
        stub = self.start_stub(tls)
        trust = ssl.create_default_context(cafile=f"{folder.name}/cert")

        misnamed = self.new_guard(stub.url.replace("127.0.0.1", "localhost"), ssl_context=trust)
        for guard in (self.new_guard(stub.url), misnamed):
            with self.assertLogs("sessiond_guard") as logs:
                self.assertEqual(guard.check("valid").status, 503)
            self.assertIn("certificate", logs.output[0])
        self.assertEqual(stub.calls, [])

        stub.on_call = lambda call: call.reply(padding="x" * 200_000)
        guard = self.new_guard(stub.url, ssl_context=trust)
        self.assertTrue(guard.check("valid") and guard.check("valid"))
        self.assertEqual(len(set(stub.ports)), 1, "the connection is reused")

    def test_proxy_variables_are_ignored(self):
        proxy = self.start_stub()
        with patch.dict(os.environ, http_proxy=proxy.url, all_proxy=proxy.url, no_proxy=""):
            self.assertIsInstance(self.new_guard(self.stub.url).check("valid"), Auth)
        self.assertEqual(proxy.calls, [])

    def test_a_failure_is_logged_once_and_does_not_quote_the_server(self):
        self.stub.on_call = lambda call: call.wfile.write(f"{call.body}\r\n".encode())
        with self.assertLogs("sessiond_guard") as logs:
            self.assertEqual(self.guard.check("valid-token").status, 503)
        self.assertEqual((len(self.stub.calls), len(logs.output)), (2, 1))
        self.assertNotIn("valid-token", logs.output[0])

    def test_a_reply_cannot_split_a_response_or_fill_the_next_call(self):
        denial = {"status": 401, "body": {}, "headers": {"retry-after": "1\r\nset-cookie: a=b"}}
        for changes in [{"answers": [denial]}, {"position": "x" * 70_000}]:
            self.stub.on_call = lambda call, changes=changes: call.reply(**changes)
            self.assertEqual(self.guard.check("valid").status, 503)
