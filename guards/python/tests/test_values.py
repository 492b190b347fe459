"""What goes into a check, and what comes out."""

import dataclasses
import pickle
import subprocess
import sys

from stub import SECRET, StubTest

from sessiond_guard import Auth, Guard, Request, Requirements, wsgi


class ValuesTest(StubTest):
    def test_requirements_are_never_dropped(self):
        for options, query in [
            ({}, ""),
            ({"scopes": "FILE_READ"}, "scope=FILE_READ"),
            ({"roles": ["a,b", "c"], "mfa": True}, "role=a%2Cb&role=c&mfa=true"),
            ({"roles": []}, "role="),
            ({"audience": None}, "audience="),
            ({"scopes": ["A" * 5000]}, "tooLong="),
        ]:
            self.assertEqual(Requirements(**options).query, query)

    def test_mistaken_options_raise(self):
        for options in [
            {"scope": ["A"]},
            {"scopes": None},
            {"roles": None},
            {"scopes": b"A"},
            {"audience": ["a"]},
            {"sessions": "false"},
            {"cookies": "false"},
        ]:
            with self.subTest(options), self.assertRaises(TypeError):
                wsgi.GuardMiddleware(None, self.guard, **options)

    def test_one_public_path_is_not_read_as_characters(self):
        app = wsgi.GuardMiddleware(lambda *_: "served", self.guard, public="/health")
        for path, is_served in [("/health", True), ("/", False), ("/health/", False)]:
            response = app({"PATH_INFO": path, "REQUEST_METHOD": "GET"}, lambda *_: None)
            self.assertEqual(response == "served", is_served)

    def test_a_bad_header_is_denied(self):
        for header in [None, "", b"\xff\x00", "\ud800", "😀" * 480, "a" * 99_999, ["valid"], 7]:
            self.assertEqual(self.guard.check(header).status, 401)
        self.assertFalse(self.guard.check("bad"))
        self.assertTrue(self.guard.check(b"valid"))

    def test_results_cannot_be_changed(self):
        auth, denial = self.guard.check("valid"), self.guard.check("bad")
        with self.assertRaises(dataclasses.FrozenInstanceError):
            auth.user.staff = True
        with self.assertRaises(TypeError):
            denial.headers["location"] = "/"
        auth.body["later"].append(2)
        self.assertEqual(self.guard.check("valid").body["later"], [1])

    def test_no_value_shows_a_token_or_secret(self):
        auth = self.guard.check("valid-token")
        request = Request("GET", "/", {"Authorization": "valid-token"})
        with self.guard.watch(auth) as watch:
            shown = repr([self.guard, request, auth, watch, dataclasses.asdict(auth)])
        self.assertNotRegex(shown + repr(pickle.dumps(auth)), f"valid-token|{SECRET}")

    def test_bad_arguments_raise_without_showing_them(self):
        for url in [None, [], "127.0.0.1", "ftp://127.0.0.1", f"http://a:{SECRET}@127.0.0.1"]:
            with self.assertRaises(ValueError) as raised:
                self.new_guard(url)
            self.assertNotIn(SECRET, str(raised.exception))
        with self.assertRaises(ValueError):
            Guard(self.stub.url, client_id="backend", client_secret=None)

    def test_only_a_check_that_passed_can_be_watched(self):
        auth = self.guard.check("valid")
        for value in ["valid", self.guard.check("bad"), Auth(auth.user, auth.session)]:
            self.assertRaises(TypeError, self.guard.watch, value)

    def test_a_request_keeps_the_prefix_that_a_proxy_removed(self):
        for path in (b"/a%2Fb", b"/app/a%2Fb"):
            scope = {"type": "http", "headers": [], "root_path": "/app", "raw_path": path}
            self.assertEqual(Request.from_asgi(scope).target, "/app/a%2Fb")
        environ = {"REQUEST_METHOD": "GET", "wsgi.url_scheme": "http", "QUERY_STRING": "c"}
        environ |= {"SCRIPT_NAME": "/app", "PATH_INFO": "/a b", "RAW_URI": "/a%20b?c"}
        self.assertEqual(Request.from_wsgi(environ).target, "/app/a%20b?c")

    def test_a_target_cannot_change_the_host_of_the_return_url(self):
        answer = {"status": 401, "body": {}, "headers": {"location": "/login"}}
        self.stub.on_call = lambda call: call.reply(answers=[answer])
        request = Request("GET", "@other.example", {"Host": "app", "Accept": "text/html"})
        location = self.guard.check_browser(request).headers["location"]
        self.assertEqual(location, "/login?return=http%3A%2F%2Fapp%2F")

    def test_no_framework_is_imported(self):
        source = """if True:
            import sys, sessiond_guard.asgi, sessiond_guard.wsgi
            sys.exit(bool({"asgiref", "django", "flask", "starlette"} & set(sys.modules)))"""
        subprocess.run([sys.executable, "-c", source], check=True)
