"""Validates a whole reply before any of it is used, because a proxy may have sent it."""

import json
import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ._answers import Answer
from ._clock import Moment
from ._questions import Question
from ._results import Auth, Client, Session, User, deny, to_json

T = TypeVar("T")

# The cursor is sent in every call, so a huge one would leave no room for questions.
_MAX_CURSOR_BYTES = 8192
_HEADER_VALUE = re.compile(r"[\t -~]*")


@dataclass(slots=True)
class Reply:
    sent: Moment
    cursor: str
    lease: float
    forget_all: bool
    forget_sessions: tuple[str, ...]
    forget_users: tuple[str, ...]
    answers: dict[Question, Answer]


def parse_reply(content: bytes, questions: Sequence[Question], sent: Moment) -> Reply | None:
    """Returns None if the reply is malformed."""
    try:
        reply = json.loads(content)
        forget = reply["forget"]
        cursor = _typed(reply["position"], str)
        if len(json.dumps(cursor)) > _MAX_CURSOR_BYTES:
            return None
        pairs = zip(questions, _typed(reply["answers"], list), strict=True)
        return Reply(
            sent,
            cursor,
            _seconds(reply["leaseMs"]),
            _typed(forget["all"], bool),
            _ids(forget["sessions"]),
            _ids(forget["users"]),
            {question: _answer(answer, question, sent) for question, answer in pairs},
        )
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        return None


def _answer(given: Any, question: Question, sent: Moment) -> Answer:
    status, body = _typed(given["status"], int), _typed(given["body"], dict)
    answer = Answer(_auth(body)) if status == 200 else _denial(status, given, body)
    if status == 200 or "session" in given:
        session = given["session"]
        answer.has_session = True
        answer.session_id = _typed(session["id"], str)
        answer.user_id = _typed(session["userId"], str)
        answer.sent, answer.keep = sent, _seconds(session["keepMs"])
        expires_in = _seconds(session["expiresInMs"])
        if status == 200:
            object.__setattr__(answer.result, "_source", (question, sent, expires_in))
    return answer


def _denial(status: int, given: Any, body: Any) -> Answer:
    if not 400 <= status <= 599:
        raise ValueError
    headers = {
        name: value
        for name, value in given.get("headers", {}).items()
        if name in ("www-authenticate", "retry-after", "location")
    }
    if not all(map(_HEADER_VALUE.fullmatch, headers.values())):
        raise ValueError
    login_url = headers.pop("location", None)
    is_temporary_failure = status >= 500 and "feature" not in body
    return Answer(deny(status, headers, body), is_temporary_failure, login_url)


def _auth(body: Any) -> Auth:
    user, session, client = body["user"], body.get("session", {}), body.get("client")
    return Auth(
        User(
            _typed(user["id"], str),
            user.get("username", ""),
            user.get("staff") is True,
            _names(user.get("roles", [])),
            user.get("email"),
            user.get("machine") is True,
        ),
        Session(
            session.get("id", ""),
            session.get("exp", 0),
            _names(session.get("scopes", [])),
            session.get("permissionFlags"),
        ),
        client and Client(client["id"], client["name"], client.get("selfRegistered") is True),
        to_json(body).encode(),
    )


def _typed(value: object, kind: type[T]) -> T:
    # To `isinstance`, True is also an int.
    if type(value) is not kind:
        raise TypeError
    return value


def _ids(value: object) -> tuple[str, ...]:
    return tuple([_typed(each, str) for each in _typed(value, list)])


def _names(value: object) -> tuple[str, ...]:
    # Interning rejects other types, and lets all the cached results share one copy of each scope.
    return tuple(map(sys.intern, _typed(value, list)))


def _seconds(milliseconds: Any) -> float:
    if isinstance(milliseconds, bool) or not math.isfinite(milliseconds):
        raise TypeError
    return float(milliseconds / 1000)
