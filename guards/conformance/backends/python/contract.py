"""What both backends share: their settings, their routes and the clock."""

import json
import os
import time
from urllib.parse import parse_qs

GUARD_OPTIONS = {
    "url": os.environ["SESSIOND_URLS"].split(","),
    "client_id": os.environ["SESSIOND_CLIENT_ID"],
    "client_secret": os.environ["SESSIOND_CLIENT_SECRET"],
    "cache_size": int(os.environ.get("CACHE_SIZE", "20000")),
}

_real_time = time.time
_offset = 0.0
time.time = lambda: _real_time() + _offset


def move_clock(query):
    global _offset
    _offset += float(parse_qs(query)["ms"][0]) / 1000


def middleware_options(path, query):
    given = parse_qs(query, keep_blank_values=True)
    lists = {"scope": "scopes", "role": "roles", "switch": "switches"}
    options = {name: given[key] for key, name in lists.items() if key in given}
    options |= {key: given.get(key) == ["true"] for key in ("staff", "mfa", "sessions")}
    if "audience" in given:
        options["audience"] = given["audience"][0]
    return options | {"cookies": path.startswith(("/browser", "/watch/browser"))}


def describe(auth):
    """Uses the typed fields, so that the suite tests them too."""
    user, session, client = auth.user, auth.session, auth.client
    body = auth.body
    body["user"] |= {"id": user.id, "username": user.username, "staff": user.staff}
    body["user"] |= {"roles": user.roles, "email": user.email}
    body["session"] |= {"id": session.id, "exp": session.exp, "scopes": session.scopes}
    body["session"] |= {"permissionFlags": session.permission_flags}
    if client:
        body["client"] |= {"id": client.id, "name": client.name}
    return json.dumps(body).encode()
