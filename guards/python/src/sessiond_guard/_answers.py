"""An answer is a result together with what the guard needs in order to cache it."""

from dataclasses import dataclass

from ._clock import Moment
from ._results import Auth, Denial, deny


@dataclass(slots=True)
class Validity:
    """The valid session behind an answer, and for how many seconds the answer can be used."""

    session_id: str
    user_id: str
    sent: Moment
    keep: float


@dataclass(slots=True)
class Answer:
    result: Auth | Denial
    validity: Validity | None = None
    is_temporary_failure: bool = False
    login_url: str | None = None


def _unavailable(detail: str) -> Answer:
    body = {"code": "SERVICE_UNAVAILABLE_ERROR", "message": "Service Unavailable", "detail": detail}
    return Answer(deny(503, {"retry-after": "1"}, body), is_temporary_failure=True)


UNREACHABLE = _unavailable("sessiond or its database cannot be reached.")
OVERLOADED = _unavailable("Too many checks are waiting.")
CLOSED = _unavailable("The guard is closed.")
