"""The settings and the offline check that both Python backends use."""

import json
import os
from urllib.request import ProxyHandler, build_opener

CHECK = os.environ["CHECK"]
ANONYMOUS = "1000000000000"


def guard_options():
    return {
        "url": os.environ["SESSIOND_URL"],
        "client_id": os.environ["CLIENT_ID"],
        "client_secret": os.environ["CLIENT_SECRET"],
    }


def offline_check():
    """Returns a function that verifies a token's signature, and returns its user's id."""
    import jwt

    url = f"{os.environ['SESSIOND_URL']}/.well-known/jwks.json"
    with build_opener(ProxyHandler({})).open(url) as response:
        key = jwt.PyJWK(json.load(response)["keys"][0]).key
    return lambda token: jwt.decode(token, key, algorithms=["ES256"])["sub"]
