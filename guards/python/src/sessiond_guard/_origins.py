"""Where a browser's request came from, and what kind of request it is."""

import re

from ._request import Request

_ORIGIN = re.compile(r"(https?)://([a-z0-9._-]+|\[[0-9a-f:.]+\])(?::([0-9]{0,5}))?")
_DEFAULT_PORTS = {"http": 80, "https": 443}


def _normalised(origin: str) -> str | None:
    match = _ORIGIN.fullmatch(origin.lower())
    if match is None:
        return None
    scheme, host = match[1], match[2]
    port = int(match[3] or _DEFAULT_PORTS[scheme])
    if port > 65535:
        return None
    return f"{scheme}://{host}" if port == _DEFAULT_PORTS[scheme] else f"{scheme}://{host}:{port}"


def own_origin(request: Request) -> str | None:
    def forwarded(name: str) -> str:
        return request.headers.get(name, "").partition(",")[0].strip()

    scheme = (forwarded("x-forwarded-proto") or request.scheme).lower()
    scheme = {"ws": "http", "wss": "https"}.get(scheme, scheme)
    host = forwarded("x-forwarded-host") or request.headers.get("host", "")
    return _normalised(f"{scheme}://{host}")


def opens_websocket(request: Request) -> bool:
    headers = request.headers
    return (
        "sec-websocket-key" in headers
        or "sec-websocket-version" in headers
        or "websocket" in headers.get("upgrade", "").lower()
        or headers.get("sec-fetch-mode") == "websocket"
    )


def is_unsafe(request: Request) -> bool:
    return request.method not in ("GET", "HEAD", "OPTIONS") or opens_websocket(request)


def is_cross_origin(request: Request, has_session: bool) -> bool:
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site and site not in ("same-origin", "none"):
        return True
    if not origin:
        return not site and has_session
    if origin == "null":
        return not site
    own = own_origin(request)
    if own is None:
        return True
    # TLS may have been terminated at a proxy that does not say so.
    return origin != own and not (site and origin == own.replace("http:", "https:", 1))


def is_navigation(request: Request) -> bool:
    if opens_websocket(request):
        return False
    mode = request.headers.get("sec-fetch-mode", "")
    accepts_html = "text/html" in request.headers.get("accept", "")
    return mode == "navigate" or (accepts_html and mode in ("", "same-origin"))
