"""The conformance backend for Guard and the WSGI middleware."""

from contract import GUARD_OPTIONS, describe, middleware_options, move_clock
from sessiond_guard import Guard
from sessiond_guard.wsgi import GuardMiddleware

guard = Guard(**GUARD_OPTIONS)


def show(environ, start_response):
    body = describe(environ["sessiond.auth"])
    headers = [("content-type", "application/json"), ("content-length", str(len(body)))]
    start_response("200 OK", headers)
    return [] if environ["REQUEST_METHOD"] == "HEAD" else [body]


def stream(environ, start_response):
    start_response("200 OK", [("content-type", "text/plain")])
    with guard.watch(environ["sessiond.auth"]) as watch:
        yield b"open\n"
        yield f"{watch.wait()}\n".encode()


def app(environ, start_response):
    path, query = environ["PATH_INFO"], environ["QUERY_STRING"]
    if path == "/clock":
        move_clock(query)
        start_response("204 No Content", [])
        return []
    route = stream if path.startswith("/watch/") else show
    return GuardMiddleware(route, guard, **middleware_options(path, query))(environ, start_response)
