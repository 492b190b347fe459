"""A WSGI app whose guard has a cache, a connection and a watch before gunicorn forks."""

import os

from sessiond import guard

from sessiond_guard.wsgi import GuardMiddleware

watch = guard.watch(guard.check(os.environ["TOKEN"]))


def show_pid(environ, start_response):
    start_response("200 OK", [])
    return [b"%d" % os.getpid()]


app = GuardMiddleware(show_pid, guard)
