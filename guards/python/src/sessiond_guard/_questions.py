"""Turns what a caller sent into a question that cannot make the whole call fail."""

import json
import re

# The protocol's field for the credential, the credential, and the query. It is also the cache key.
Question = tuple[str, str | None, str]

HEADER = "authorization"
COOKIE = "pass"
LONG_HEADER = 480

_MAX_HEADER = 8199
_INVALID = "invalid"
_BLANKS = re.compile(r"[ \t]+")
_JWT = re.compile(r"(?:bearer )?[\w-]+\.[\w-]+\.[\w-]+", re.ASCII | re.IGNORECASE)


def header_question(header: str | bytes | None, query: str) -> Question:
    if isinstance(header, bytes):
        header = header.decode("latin-1")
    return HEADER, header if header is None or isinstance(header, str) else _INVALID, query


def shortened(question: Question) -> Question:
    """Replaces a long header with one that is safe to send, and has the same answer."""
    field, header, query = question
    if header is None or len(header) <= LONG_HEADER:
        return question
    header = _BLANKS.sub(" ", header).strip(" ")
    if len(header) > LONG_HEADER and not (len(header) <= _MAX_HEADER and _JWT.fullmatch(header)):
        header = _INVALID
    return field, header, query


def encode(question: Question) -> str:
    """Returns the question as JSON. It is ASCII, so its length is also its size in bytes."""
    field, credential, query = question
    if credential is None:
        return f'{{"query":{json.dumps(query)}}}'
    return f'{{"{field}":{json.dumps(credential)},"query":{json.dumps(query)}}}'
