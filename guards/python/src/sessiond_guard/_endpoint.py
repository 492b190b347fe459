"""Where one instance is, and how to authenticate to it."""

import re
import ssl
from base64 import b64encode
from urllib.parse import quote, quote_plus, urlsplit

_URL = re.compile(r"https?://[^/?#@,\s]+(/[^?#\s]*)?", re.IGNORECASE)


class Endpoint:
    def __init__(
        self, url: str, client_id: str, client_secret: str, ssl_context: ssl.SSLContext | None
    ) -> None:
        # The message leaves the URL out, because it may have a password in it.
        if not isinstance(url, str) or not _URL.fullmatch(url):
            raise ValueError(
                "Each url must be one http or https URL with no user, query or fragment"
            )
        parts = urlsplit(url)
        is_https = parts.scheme == "https"
        self.url = url
        self.host = (parts.hostname or "").encode("idna").decode()
        self.port = parts.port or (443 if is_https else 80)
        self.tls = (ssl_context or ssl.create_default_context()) if is_https else None

        credentials = f"{quote_plus(client_id)}:{quote_plus(client_secret)}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        self._head = (
            f"POST {quote(parts.path.rstrip('/'), safe='/%:@+,;=')}/api/guard HTTP/1.1\r\n"
            f"Host: {host}{f':{parts.port}' if parts.port else ''}\r\n"
            f"Authorization: Basic {b64encode(credentials.encode()).decode()}\r\n"
            "User-Agent: sessiond-guard\r\n"
            "Accept-Encoding: identity\r\n"
            "Content-Type: application/json\r\n"
        ).encode()

    def request(self, body: bytes) -> bytes:
        return b"%bContent-Length: %d\r\n\r\n%b" % (self._head, len(body), body)
