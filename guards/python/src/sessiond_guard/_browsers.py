"""The rules for requests that are authenticated by the SSO cookie."""

from collections.abc import Sequence
from urllib.parse import quote

from ._answers import Answer
from ._origins import is_cross_origin, is_navigation, is_unsafe, own_origin
from ._questions import COOKIE, Question
from ._request import Request
from ._requirements import Requirements
from ._results import Auth, Denial, deny

MAX_COOKIES = 8
MAX_COOKIE_LENGTH = 200
MAX_LOCATION_LENGTH = 3500

_COOKIE_PREFIX = "sessiond_pass="


def _forbidden(detail: str) -> Denial:
    return deny(
        403,
        {"www-authenticate": 'Bearer realm="sessiond", error="insufficient_scope"'},
        {
            "code": "INSUFFICIENT_PERMISSIONS_ERROR",
            "message": "Insufficient Permissions",
            "detail": detail,
        },
    )


_CONFLICTING = _forbidden("The browser sent conflicting login cookies. Clear this site's cookies.")
_CROSS_ORIGIN = _forbidden("A request from another origin cannot use the login cookie.")


def uses_cookies(request: Request, requirements: Requirements) -> bool:
    return requirements.accepts_sessions and not request.headers.get("authorization")


def cookie_questions(request: Request, requirements: Requirements) -> list[Question]:
    """Returns a question for each different SSO cookie, or none if there are too many."""
    pairs = (pair.removeprefix(" ") for pair in request.headers.get("cookie", "").split(";"))
    values = {pair[len(_COOKIE_PREFIX) :] for pair in pairs if pair.startswith(_COOKIE_PREFIX)}
    if len(values) > MAX_COOKIES:
        return []
    return [
        (COOKIE, value if len(value) <= MAX_COOKIE_LENGTH else "", requirements.query)
        for value in sorted(values) or [""]
    ]


def decide(request: Request, answers: Sequence[Answer]) -> Auth | Denial:
    answer = _choose(answers)
    if answer.is_temporary_failure:
        return answer.result
    if is_unsafe(request) and is_cross_origin(request, answer.has_session):
        return _CROSS_ORIGIN
    if answer.login_url and is_navigation(request):
        location = _with_return(answer.login_url, request)
        return deny(302, {"location": location}, answer.result.body)
    return answer.result


def _choose(answers: Sequence[Answer]) -> Answer:
    for answer in answers:
        if answer.is_temporary_failure:
            return answer
    if not answers or len({each.user_id for each in answers if each.has_session}) > 1:
        return Answer(_CONFLICTING)
    return min(answers, key=lambda each: (not isinstance(each.result, Auth), not each.has_session))


def _with_return(login_url: str, request: Request) -> str:
    origin = own_origin(request)
    if origin is None:
        return login_url
    # A target such as `@other.example` would change the host.
    for target in (request.target if request.target.startswith("/") else "/", "/"):
        location = f"{login_url}?return={_escape(origin + target)}"
        if len(location) <= MAX_LOCATION_LENGTH:
            return location
    return login_url


def _escape(url: str) -> str:
    # Servers decode a request as Latin-1, so this gives back the bytes that the browser sent.
    return quote(url, "!'()*", "latin-1", "replace")
