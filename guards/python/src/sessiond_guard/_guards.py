"""The two guards. They differ only in how they wait."""

import queue
import ssl
import time
from collections.abc import Sequence
from typing import TypeVar

from ._answers import UNREACHABLE, Answer
from ._browsers import cookie_questions, decide, uses_cookies
from ._core import Core
from ._endpoint import Endpoint
from ._loops import Handover
from ._questions import Question, header_question, shortened
from ._queues import MAX_WAIT, Check
from ._request import Request
from ._requirements import NO_REQUIREMENTS, Requirements
from ._results import Auth, Denial
from ._watches import AsyncWatch, Watch

G = TypeVar("G", bound="BaseGuard")


class BaseGuard:
    def __init__(
        self,
        url: str | Sequence[str],
        *,
        client_id: str,
        client_secret: str,
        cache_size: int = 20_000,
        ssl_context: ssl.SSLContext | None = None,
    ) -> None:
        """`url` is the URL of sessiond, or a list of its instances in order of preference."""
        if not url:
            raise ValueError("url is required")
        if not all(each and isinstance(each, str) for each in (client_id, client_secret)):
            raise ValueError("client_id and client_secret are required")
        if not isinstance(cache_size, int) or cache_size < 0:
            raise ValueError("cache_size must be a whole number, 0 or more")
        urls = [url] if isinstance(url, str) else url
        endpoints = [Endpoint(each, client_id, client_secret, ssl_context) for each in urls]
        self._core = Core(endpoints, cache_size)

    @classmethod
    def sharing(cls: type[G], guard: "BaseGuard") -> G:
        """Returns a guard that shares the other's cache and calls, and is closed with it."""
        twin = cls.__new__(cls)
        twin._core = guard._core
        return twin

    def close(self) -> None:
        """Ends every watch. Every check then gets a 503. A process can exit without this."""
        process = self._core.local()
        process.dispatcher.close()
        process.watcher.close()

    def __enter__(self: G) -> G:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {' '.join(each.url for each in self._core.endpoints)}>"


class Guard(BaseGuard):
    """Checks tokens and cookies in code that may block. All threads can share one."""

    def check(
        self, authorization: str | bytes | None, requirements: Requirements = NO_REQUIREMENTS
    ) -> Auth | Denial:
        """Checks the value of an Authorization header."""
        question = header_question(authorization, requirements.query)
        # Only shortened questions are cached, so a hit does not need that work.
        answer = self._core.process.dispatcher.leased(question)
        return (answer or self._answers([shortened(question)])[0]).result

    def check_browser(
        self, request: Request, requirements: Requirements = NO_REQUIREMENTS
    ) -> Auth | Denial:
        """Checks the request's Authorization header if it has one, and otherwise its cookies."""
        if not uses_cookies(request, requirements):
            return self.check(request.headers.get("authorization"), requirements)
        return decide(request, self._answers(cookie_questions(request, requirements)))

    def watch(self, auth: Auth) -> Watch:
        """Repeats the check that returned `auth` until it fails, or the watch is closed."""
        return self._core.local().watcher.add(Watch(auth))

    def _answers(self, questions: list[Question]) -> list[Answer]:
        deadline = time.monotonic() + MAX_WAIT
        started = [self._start(each) for each in questions]
        try:
            return [
                each if isinstance(each, Answer) else each.get(timeout=_time_left(deadline))
                for each in started
            ]
        except queue.Empty:
            return [UNREACHABLE]

    def _start(self, question: Question) -> "Answer | queue.SimpleQueue[Answer]":
        dispatcher = self._core.local().dispatcher
        if answer := dispatcher.leased(question):
            return answer
        # The class is looked up each time, because gevent may replace it after this import.
        handover: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        dispatcher.submit(Check(question, handover.put))
        return handover


class AsyncGuard(BaseGuard):
    """Checks tokens and cookies under asyncio. It is not tied to any one event loop."""

    async def check(
        self, authorization: str | bytes | None, requirements: Requirements = NO_REQUIREMENTS
    ) -> Auth | Denial:
        """Checks the value of an Authorization header."""
        question = header_question(authorization, requirements.query)
        answer = self._core.process.dispatcher.leased(question)
        return (answer or (await self._answers([shortened(question)]))[0]).result

    async def check_browser(
        self, request: Request, requirements: Requirements = NO_REQUIREMENTS
    ) -> Auth | Denial:
        """Checks the request's Authorization header if it has one, and otherwise its cookies."""
        if not uses_cookies(request, requirements):
            return await self.check(request.headers.get("authorization"), requirements)
        return decide(request, await self._answers(cookie_questions(request, requirements)))

    def watch(self, auth: Auth) -> AsyncWatch:
        """Repeats the check that returned `auth` until it fails, or the watch is closed."""
        return self._core.local().watcher.add(AsyncWatch(auth))

    async def _answers(self, questions: list[Question]) -> list[Answer]:
        deadline = time.monotonic() + MAX_WAIT
        started = [self._start(each) for each in questions]
        return [
            each if isinstance(each, Answer) else await each.wait(_time_left(deadline), UNREACHABLE)
            for each in started
        ]

    def _start(self, question: Question) -> Answer | Handover[Answer]:
        dispatcher = self._core.local().dispatcher
        if answer := dispatcher.leased(question):
            return answer
        handover: Handover[Answer] = Handover()
        dispatcher.submit(Check(question, handover.deliver))
        return handover


def _time_left(deadline: float) -> float:
    return max(0.0, deadline - time.monotonic())
