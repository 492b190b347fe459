"""An answer is a result together with what the guard needs in order to cache it."""

from dataclasses import dataclass

from ._clock import Moment
from ._results import Auth, Denial, deny


@dataclass(slots=True)
class Answer:
    result: Auth | Denial
    is_temporary_failure: bool = False
    login_url: str | None = None
    # The rest describe a valid session. `keep` is the seconds for which the answer can be cached.
    has_session: bool = False
    session_id: str = ""
    user_id: str = ""
    sent: Moment = (0.0, 0.0)
    keep: float = 0.0


def _unavailable(detail: str) -> Answer:
    body = {"code": "SERVICE_UNAVAILABLE_ERROR", "message": "Service Unavailable", "detail": detail}
    return Answer(deny(503, {"retry-after": "1"}, body), is_temporary_failure=True)


UNREACHABLE = _unavailable("sessiond or its database cannot be reached.")
REFUSED = _unavailable("sessiond refused this service's client credentials.")
OVERLOADED = _unavailable("Too many checks are waiting.")
CLOSED = _unavailable("The guard is closed.")
