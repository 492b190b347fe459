"""Checks sessiond tokens and cookies from memory, and never uses a stale result."""

from ._guards import AsyncGuard, Guard
from ._request import Request
from ._requirements import Requirements
from ._results import Auth, Client, Denial, Session, User
from ._watches import AsyncWatch, Watch, WatchReason

__all__ = [
    "AsyncGuard",
    "AsyncWatch",
    "Auth",
    "Client",
    "Denial",
    "Guard",
    "Request",
    "Requirements",
    "Session",
    "User",
    "Watch",
    "WatchReason",
]
