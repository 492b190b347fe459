"""The real sessiond that test/system/python-guard.test.js starts for these tests."""

import json
import os
from types import SimpleNamespace
from urllib.request import urlopen

from sessiond_guard import Guard

AUDIENCE = "https://api.example.com"

guard = Guard(
    os.environ["SESSIOND_URL"],
    client_id=os.environ["SESSIOND_CLIENT_ID"],
    client_secret=os.environ["SESSIOND_CLIENT_SECRET"],
)


def _fixture(path):
    with urlopen(os.environ["FIXTURES_URL"] + path, b"") as response:
        return json.load(response)


def add_user():
    """Returns a user's `id`, `username`, `token`, `cookie` and `access_token`."""
    return SimpleNamespace(**_fixture("/add"))


def ban(user):
    _fixture(f"/ban/{user.id}")
