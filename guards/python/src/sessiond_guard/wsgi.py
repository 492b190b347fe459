"""Middleware for any WSGI app."""

from collections.abc import Callable, Iterable
from http.client import responses
from typing import Any

from ._guards import AsyncGuard, Guard
from ._policy import Policy, path_set
from ._results import Auth

__all__ = ["GuardMiddleware"]

App = Callable[[dict[str, Any], Any], Iterable[bytes]]


class GuardMiddleware:
    """Checks every request whose path is not in `public`, and sets `environ["sessiond.auth"]`.

    It also takes the keywords of `Requirements`.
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
        self._guard = Guard.sharing(guard)
        self._policy = Policy(cookies=cookies, **requirements)
        # WSGI gives a path's UTF-8 bytes as Latin-1.
        self._public = {path.encode().decode("latin-1") for path in path_set(public)}

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        if environ.get("PATH_INFO") in self._public:
            return self.app(environ, start_response)
        result = self._policy.check_wsgi(self._guard, environ)
        if isinstance(result, Auth):
            environ["sessiond.auth"] = result
            return self.app(environ, start_response)
        headers = [*result.headers.items(), ("content-length", str(len(result.content)))]
        start_response(f"{result.status} {responses.get(result.status, 'Error')}", headers)
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [result.content]
