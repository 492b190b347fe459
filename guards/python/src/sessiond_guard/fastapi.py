"""A dependency for FastAPI."""

from typing import Any

from fastapi import FastAPI, HTTPException, Response
from fastapi.security import HTTPBearer, SecurityScopes
from fastapi.security.base import SecurityBase
from starlette.exceptions import WebSocketException
from starlette.requests import HTTPConnection

from ._guards import AsyncGuard, Guard
from ._policy import Policy
from ._results import Auth, Denial

__all__ = ["DenialError", "Require", "handle_denials"]


class DenialError(HTTPException):
    """Without `handle_denials`, FastAPI sends the status and headers, and the body as `detail`."""

    def __init__(self, denial: Denial) -> None:
        super().__init__(denial.status, denial.body, dict(denial.headers))
        self.denial = denial


class Require(SecurityBase):
    """A dependency that returns the caller's `Auth`. It takes the keywords of `Requirements`.

    It also requires the scopes that are given to FastAPI's `Security`.
    """

    def __init__(
        self, guard: Guard | AsyncGuard, *, cookies: bool = False, **requirements: Any
    ) -> None:
        # These two put the token in the OpenAPI document.
        self.model = HTTPBearer().model
        self.scheme_name = "sessiond"
        self._guard = AsyncGuard.sharing(guard)
        self._policy = Policy(cookies=cookies, **requirements)

    async def __call__(self, connection: HTTPConnection, security: SecurityScopes) -> Auth:
        policy = self._policy.with_scopes(security.scopes) if security.scopes else self._policy
        result = await policy.check_asgi(self._guard, connection.scope)
        if isinstance(result, Auth):
            return result
        if connection.scope["type"] == "websocket":
            raise WebSocketException(1008)
        raise DenialError(result)


def handle_denials(app: FastAPI) -> None:
    """Makes the app send a denial exactly as sessiond would."""

    async def respond(_: HTTPConnection, error: Any) -> Response:
        return Response(error.denial.content, error.denial.status, error.denial.headers)

    app.add_exception_handler(DenialError, respond)
