"""The parts of a request that the rules for browsers need."""

from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import quote

_PATH_CHARACTERS = "/:@!$&'()*+,;="


class Request:
    """`target` is the path and query as the browser sent them. Header names can repeat."""

    __slots__ = ("headers", "method", "scheme", "target")

    def __init__(
        self,
        method: str,
        target: str,
        headers: Mapping[str, str] | Iterable[tuple[str, str]],
        scheme: str = "http",
    ) -> None:
        self.method = method.upper()
        self.target = target
        self.scheme = scheme
        self.headers: dict[str, str] = {}
        for name, value in headers.items() if hasattr(headers, "items") else headers:
            name = name.lower()
            if name in self.headers:
                value = f"{self.headers[name]}{'; ' if name == 'cookie' else ', '}{value}"
            self.headers[name] = value

    @classmethod
    def from_asgi(cls, scope: Mapping[str, Any]) -> "Request":
        path = _text(scope.get("raw_path") or quote(scope["path"], _PATH_CHARACTERS))
        # Servers differ in whether that includes the query, and the prefix that a proxy removed.
        path = path.partition("?")[0]
        prefix = quote(scope.get("root_path", ""), _PATH_CHARACTERS)
        if not f"{path}/".startswith(f"{prefix}/"):
            path = prefix + path
        query = _text(scope.get("query_string", b""))
        headers = [(_text(name), _text(value)) for name, value in scope["headers"]]
        if scope["type"] == "websocket":
            headers.append(("upgrade", "websocket"))
        target = f"{path}?{query}" if query else path
        return cls(scope.get("method", "GET"), target, headers, scope.get("scheme", "http"))

    @classmethod
    def from_wsgi(cls, environ: Mapping[str, Any]) -> "Request":
        # PATH_INFO is decoded, so it is used only if the server did not keep the original.
        target = environ.get("RAW_URI") or environ.get("REQUEST_URI") or ""
        prefix = environ.get("SCRIPT_NAME", "")
        if not target.startswith(f"{prefix}/"):
            path, query = prefix + environ.get("PATH_INFO", ""), environ.get("QUERY_STRING")
            target = quote(path, _PATH_CHARACTERS, "latin-1", "replace")
            target += f"?{query}" if query else ""
        headers = [
            (name[5:].replace("_", "-"), value)
            for name, value in environ.items()
            if name.startswith("HTTP_")
        ]
        return cls(environ["REQUEST_METHOD"], target, headers, environ["wsgi.url_scheme"])


def _text(value: str | bytes) -> str:
    return value if isinstance(value, str) else value.decode("latin-1")
