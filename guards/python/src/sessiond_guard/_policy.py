"""The options that every middleware and decorator takes, and the check that they select."""

from collections.abc import Awaitable, Iterable, Mapping
from copy import copy
from typing import Any

from ._guards import AsyncGuard, Guard
from ._request import Request
from ._requirements import Requirements, with_scopes
from ._results import Auth, Denial


class Policy:
    def __init__(self, *, cookies: bool = False, **requirements: Any) -> None:
        if not isinstance(cookies, bool):
            raise TypeError("cookies must be True or False")
        self.cookies = cookies
        self.requirements = Requirements(**requirements)

    def with_scopes(self, scopes: Iterable[str]) -> "Policy":
        policy = copy(self)
        policy.requirements = with_scopes(self.requirements, scopes)
        return policy

    def check_wsgi(self, guard: Guard, environ: Mapping[str, Any]) -> Auth | Denial:
        if self.cookies:
            return guard.check_browser(Request.from_wsgi(environ), self.requirements)
        return guard.check(environ.get("HTTP_AUTHORIZATION"), self.requirements)

    def check_asgi(self, guard: AsyncGuard, scope: Mapping[str, Any]) -> Awaitable[Auth | Denial]:
        if self.cookies:
            return guard.check_browser(Request.from_asgi(scope), self.requirements)
        for name, value in scope["headers"]:
            if name == b"authorization":
                return guard.check(value, self.requirements)
        return guard.check(None, self.requirements)


def path_set(paths: str | Iterable[str]) -> frozenset[str]:
    # Read as characters, "/health" would make "/" public.
    return frozenset([paths] if isinstance(paths, str) else paths)
