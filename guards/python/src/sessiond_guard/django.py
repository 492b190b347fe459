"""Protects Django views with the guard in the setting SESSIOND_GUARD, and sets `request.auth`."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from asgiref.sync import iscoroutinefunction
from django.conf import settings  # type: ignore
from django.http import HttpResponse  # type: ignore
from django.utils.cache import patch_cache_control  # type: ignore

from ._guards import AsyncGuard, Guard
from ._policy import Policy, path_set
from ._request import Request
from ._results import Auth, Denial

__all__ = ["guard_middleware", "require"]

View = TypeVar("View", bound=Callable[..., Any])


def require(*, cookies: bool = False, **requirements: Any) -> Callable[[View], View]:
    """A decorator for sync and async views. It takes the keywords of `Requirements`."""
    policy = Policy(cookies=cookies, **requirements)

    def decorate(view: View) -> View:
        return cast(View, wraps(view)(_guarded(view, policy, frozenset())))

    return decorate


def guard_middleware(get_response: Callable[..., Any]) -> Callable[..., Any]:
    """Checks every request, with the options in the setting SESSIOND_MIDDLEWARE."""
    options = dict(getattr(settings, "SESSIOND_MIDDLEWARE", {}))
    public = path_set(options.pop("public", ()))
    return _guarded(get_response, Policy(**options), public)


vars(guard_middleware).update(sync_capable=True, async_capable=True)


def _guarded(
    view: Callable[..., Any], policy: Policy, public: frozenset[str]
) -> Callable[..., Any]:
    def guarded(request: Any, /, *args: Any, **kwargs: Any) -> Any:
        if request.path_info in public:
            return view(request, *args, **kwargs)
        result = _check(Guard.sharing(settings.SESSIOND_GUARD), policy, request)
        if not isinstance(result, Auth):
            return _response(result)
        request.auth = request.sessiond_auth = result
        return _private(view(request, *args, **kwargs))

    async def guarded_async(request: Any, /, *args: Any, **kwargs: Any) -> Any:
        if request.path_info in public:
            return await view(request, *args, **kwargs)
        result = await _check(AsyncGuard.sharing(settings.SESSIOND_GUARD), policy, request)
        if not isinstance(result, Auth):
            return _response(result)
        request.auth = request.sessiond_auth = result
        return _private(await view(request, *args, **kwargs))

    return guarded_async if iscoroutinefunction(view) else guarded


def _check(guard: Guard | AsyncGuard, policy: Policy, request: Any) -> Any:
    if not policy.cookies:
        return guard.check(request.META.get("HTTP_AUTHORIZATION"), policy.requirements)
    scope = getattr(request, "scope", None)
    browser = Request.from_asgi(scope) if scope else Request.from_wsgi(request.META)
    # Django's idea of the scheme follows SECURE_PROXY_SSL_HEADER.
    browser.scheme = request.scheme
    return guard.check_browser(browser, policy.requirements)


def _private(response: Any) -> Any:
    """Keeps Django's page cache from serving one user's response to anyone else."""
    if response is not None and "public" not in response.get("cache-control", ""):
        patch_cache_control(response, private=True)
    return response


def _response(denial: Denial) -> Any:
    return HttpResponse(denial.content, status=denial.status, headers=dict(denial.headers))
