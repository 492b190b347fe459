"""What a check requires of a token, and how that is written for sessiond."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from enum import Enum
from urllib.parse import urlencode

MAX_QUERY_LENGTH = 4096


class _Default(Enum):
    NOT_REQUIRED = "not required"


def _pairs(key: str, names: str | Iterable[str]) -> list[tuple[str, str]]:
    return [(key, name) for name in ([names] if isinstance(names, str) else names)]


@dataclass(frozen=True, init=False)
class Requirements:
    """What a token needs in order to pass. With no arguments, any valid token of sessiond's own.

    `roles=[]` and `audience=None` let nobody in, so a missing setting cannot turn them off.
    """

    query: str
    accepts_sessions: bool

    def __init__(
        self,
        *,
        scopes: str | Iterable[str] = (),
        roles: str | Iterable[str] | _Default = _Default.NOT_REQUIRED,
        switches: str | Iterable[str] = (),
        staff: bool = False,
        mfa: bool = False,
        audience: str | _Default | None = _Default.NOT_REQUIRED,
        sessions: bool = False,
    ) -> None:
        pairs = _pairs("scope", scopes)
        if roles is not _Default.NOT_REQUIRED:
            pairs += _pairs("role", roles) or [("role", "")]
        pairs += _pairs("switch", switches)
        if audience is not _Default.NOT_REQUIRED:
            pairs.append(("audience", audience or ""))
        for key, flag in (("staff", staff), ("mfa", mfa), ("sessions", sessions)):
            if not isinstance(flag, bool):
                raise TypeError(f"{key} must be True or False")
            if flag:
                pairs.append((key, "true"))
        if not all(isinstance(value, str) for _, value in pairs):
            raise TypeError("Scopes, roles, switches and the audience must be strings")

        _set_query(self, urlencode(pairs, errors="replace"))
        object.__setattr__(self, "accepts_sessions", sessions or audience is _Default.NOT_REQUIRED)


def _set_query(requirements: Requirements, query: str) -> None:
    # An unknown key fails this check alone, where a long query would fail the whole call.
    bounded = query if len(query) <= MAX_QUERY_LENGTH else "tooLong="
    object.__setattr__(requirements, "query", bounded)


def with_scopes(requirements: Requirements, scopes: Iterable[str]) -> Requirements:
    stricter = copy(requirements)
    parts = Requirements(scopes=scopes).query, requirements.query
    _set_query(stricter, "&".join(part for part in parts if part))
    return stricter


NO_REQUIREMENTS = Requirements()
