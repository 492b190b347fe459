"""Protects Flask views. Both functions set `g.auth`, and take the keywords of `Requirements`."""

from collections.abc import Callable, Iterable
from functools import wraps
from inspect import iscoroutinefunction
from typing import Any, TypeVar, cast

from flask import Blueprint, Flask, Response, current_app, g, request

from ._guards import AsyncGuard, Guard
from ._policy import Policy, path_set
from ._results import Auth

__all__ = ["protect", "require"]

View = TypeVar("View", bound=Callable[..., Any])


def require(
    guard: Guard | AsyncGuard, *, cookies: bool = False, **requirements: Any
) -> Callable[[View], View]:
    """A view decorator. Put it below the route's decorator."""
    blocking, policy = Guard.sharing(guard), Policy(cookies=cookies, **requirements)

    def decorate(view: View) -> View:
        is_async = iscoroutinefunction(view)

        @wraps(view)
        def guarded(*args: Any, **kwargs: Any) -> Any:
            denial = _check(blocking, policy, request.environ)
            if denial is not None:
                return denial
            if is_async:
                return current_app.ensure_sync(view)(*args, **kwargs)
            return view(*args, **kwargs)

        return cast(View, guarded)

    return decorate


def protect(
    target: Flask | Blueprint,
    guard: Guard | AsyncGuard,
    *,
    cookies: bool = False,
    public: str | Iterable[str] = (),
    **requirements: Any,
) -> None:
    """Checks every request to an app or a blueprint, unless its path is in `public`."""
    blocking, policy = Guard.sharing(guard), Policy(cookies=cookies, **requirements)
    public_paths = path_set(public)

    def check_request() -> Response | None:
        environ = request.environ
        if public_paths and request.path in public_paths:
            return None
        # A CORS preflight has no token. Flask answers it without running the view.
        if environ["REQUEST_METHOD"] == "OPTIONS" and getattr(
            request.url_rule, "provide_automatic_options", False
        ):
            return None
        return _check(blocking, policy, environ)

    target.before_request(check_request)


def _check(guard: Guard, policy: Policy, environ: dict[str, Any]) -> Response | None:
    result = policy.check_wsgi(guard, environ)
    if isinstance(result, Auth):
        g.auth = result
        return None
    return Response(result.content, result.status, dict(result.headers))
