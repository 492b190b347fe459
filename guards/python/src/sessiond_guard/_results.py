"""The results of checks. Many requests share one result, so none of them can be changed."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal

from ._clock import Moment
from ._questions import Question


@dataclass(frozen=True, slots=True)
class User:
    id: str
    username: str
    staff: bool = False
    roles: tuple[str, ...] = ()
    email: str | None = None
    machine: bool = False


@dataclass(frozen=True, slots=True)
class Session:
    id: str
    exp: int
    scopes: tuple[str, ...] = ()
    permission_flags: int | None = None


@dataclass(frozen=True, slots=True)
class Client:
    """The app that an OAuth access token was issued to."""

    id: str
    name: str
    self_registered: bool = False


class _Watchable:
    # The question, when it was sent, and the seconds from then until the token expires. This holds
    # the token, so it is not a field: `repr`, `asdict` and `pickle` all leave it out.
    __slots__ = ("_source",)
    _source: tuple[Question, Moment, float]


@dataclass(frozen=True, slots=True)
class Auth(_Watchable):
    """The result of a check that passed."""

    user: User
    session: Session
    client: Client | None = None
    content: bytes = field(default=b"{}", repr=False)

    @property
    def body(self) -> dict[str, Any]:
        """A copy of the body that /api/verify would return, with any fields that are newer."""
        return dict(json.loads(self.content))


@dataclass(frozen=True, slots=True)
class Denial:
    """The result of a check that failed. Respond with `status`, `headers` and `content`."""

    status: int
    headers: Mapping[str, str] = field(hash=False)
    content: bytes

    @property
    def body(self) -> dict[str, Any]:
        """A copy of `content`, parsed."""
        return dict(json.loads(self.content))

    def __bool__(self) -> Literal[False]:
        return False


to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def deny(status: int, headers: Mapping[str, str], body: Mapping[str, Any]) -> Denial:
    complete = {**headers, "content-type": "application/json", "cache-control": "no-store"}
    return Denial(status, MappingProxyType(complete), to_json(body).encode())
