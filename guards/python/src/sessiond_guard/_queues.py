"""The checks that wait for a call, in several queues so that a flood delays only its own kind."""

import json
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from ._answers import Answer
from ._cache import Cache
from ._clock import now
from ._questions import LONG_HEADER, Question, encode

MAX_CALL_BYTES = 64 * 1024
MAX_CALL_QUESTIONS = 256
MAX_QUEUE_CHECKS = 20_000
MAX_QUEUE_BYTES = 16 * 1024 * 1024
MAX_WAIT = 4.5

_LONGEST_USUAL_ACCESS_TOKEN = 1500


class Check:
    __slots__ = ("deadline", "deliver", "has_failed", "is_watch", "question", "size")

    def __init__(
        self, question: Question, deliver: Callable[[Answer], None], is_watch: bool = False
    ) -> None:
        self.question = question
        self.deliver = deliver
        self.is_watch = is_watch
        self.size = len(question[1] or "") + len(question[2])
        self.deadline = time.monotonic() + MAX_WAIT
        self.has_failed = False


class Batch:
    """The checks that one call serves. Cached and repeated questions take no room in it."""

    def __init__(self, cursor: str | None) -> None:
        self.checks: list[Check] = []
        self.overdue: list[Check] = []
        self.questions: dict[Question, str] = {}
        position = "" if cursor is None else f'"position":{json.dumps(cursor)},'
        self._start = f'{{{position}"questions":['
        self._size = len(self.body())

    def ask(self, question: Question) -> float | None:
        """Returns the part of the call that the question takes, or None if it does not fit."""
        text = encode(question)
        size = len(text) + 1
        if len(self.questions) == MAX_CALL_QUESTIONS or self._size + size > MAX_CALL_BYTES:
            return None
        self.questions[question] = text
        self._size += size
        return max(size / MAX_CALL_BYTES, 1 / MAX_CALL_QUESTIONS)

    def body(self) -> bytes:
        return f"{self._start}{','.join(self.questions.values())}]}}".encode()


@dataclass(eq=False, repr=False)
class _Queue:
    max_checks: float = MAX_QUEUE_CHECKS
    max_bytes: float = MAX_QUEUE_BYTES
    checks: deque[Check] = field(default_factory=deque)
    size: int = 0


class Queues:
    """The caller must hold a lock."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        # A watch has one check at a time, so the open connections already limit that queue.
        self._watched = _Queue(math.inf, math.inf)
        self._valid, self._short, self._medium, self._long = (_Queue() for _ in range(4))
        self._all = self._valid, self._watched, self._short, self._medium, self._long

    def __bool__(self) -> bool:
        return any(queue.checks for queue in self._all)

    def add(self, check: Check) -> bool:
        """Returns False if the check's queue is full."""
        queue = self._queue_for(check)
        if len(queue.checks) >= queue.max_checks or queue.size + check.size > queue.max_bytes:
            return False
        queue.checks.append(check)
        queue.size += check.size
        return True

    def put_back(self, checks: list[Check]) -> None:
        for check in reversed(checks):
            queue = self._queue_for(check)
            queue.checks.appendleft(check)
            queue.size += check.size

    def take_batch(self) -> Batch:
        """Fills a call, always from the queue that has had the smallest part of it."""
        batch, moment = Batch(self._cache.cursor), now()
        shares = {queue: 0.0 for queue in self._all if queue.checks}
        while shares:
            queue = min(shares, key=shares.__getitem__)
            check = queue.checks[0]
            question = check.question
            if check.deadline <= moment[0]:
                batch.overdue.append(check)
            elif question in batch.questions or self._cache.get(question, moment):
                batch.checks.append(check)
            elif share := batch.ask(question):
                batch.checks.append(check)
                shares[queue] += share
            else:
                del shares[queue]
                continue
            queue.size -= queue.checks.popleft().size
            if not queue.checks:
                del shares[queue]
        return batch

    def take_all(self) -> list[Check]:
        checks = [check for queue in self._all for check in queue.checks]
        for queue in self._all:
            queue.checks.clear()
            queue.size = 0
        return checks

    def _queue_for(self, check: Check) -> _Queue:
        if check.is_watch:
            return self._watched
        if self._cache.was_valid(check.question):
            return self._valid
        length = len(check.question[1] or "")
        if length <= LONG_HEADER:
            return self._short
        return self._medium if length <= _LONGEST_USUAL_ACCESS_TOKEN else self._long
