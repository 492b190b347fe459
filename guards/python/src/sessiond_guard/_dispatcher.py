"""Makes one call at a time, on a thread of its own, and hands the answers to waiting checks.

No request makes a call itself, so a cancelled task or a closed event loop cannot interrupt one.
"""

import os
import threading
import time
from collections.abc import Sequence

from ._answers import CLOSED, OVERLOADED, REFUSED, UNREACHABLE, Answer
from ._cache import Cache
from ._clock import age, now
from ._endpoint import Endpoint
from ._instances import Instances
from ._questions import Question
from ._queues import Batch, Check, Queues

RENEW_AFTER = 0.6
RETRY_DELAY = 0.05
IDLE_TIMEOUT = 5.0


class Dispatcher:
    def __init__(self, endpoints: Sequence[Endpoint], cache_size: int) -> None:
        self.pid = os.getpid()
        self.is_closed = False
        self._cache = Cache(cache_size)
        self._queues = Queues(self._cache)
        self._instances = Instances(endpoints)
        self._changed = threading.Condition(threading.Lock())
        self._thread: threading.Thread | None = None
        # True from when a call is wanted until the thread has nothing more to do.
        self._is_busy = False

    def leased(self, question: Question) -> Answer | None:
        """Returns the answer if it can be used at once."""
        sent, length = self._cache.lease
        moment = now()
        lease_age = age(sent, moment)
        if lease_age >= length or self.is_closed:
            return None
        answer = self._cache.get(question, moment)
        if lease_age >= length * RENEW_AFTER and answer is not None and not self._is_busy:
            self.renew()
        return answer

    def renew(self) -> None:
        # A forked process can use the rest of its parent's lease, but not its parent's lock.
        if self.pid == os.getpid():
            with self._changed:
                self._wake()

    def submit(self, check: Check) -> None:
        """Delivers an answer from a call that has not been sent yet."""
        with self._changed:
            if self.is_closed:
                failure = CLOSED
            elif not self._wake():
                failure = UNREACHABLE
            elif not self._queues.add(check):
                failure = OVERLOADED
            else:
                return
        check.deliver(failure)

    def close(self) -> None:
        with self._changed:
            self.is_closed = True
            waiting = self._queues.take_all()
            self._changed.notify()
        for check in waiting:
            check.deliver(CLOSED)

    def _wake(self) -> bool:
        if self._thread is None:
            thread = threading.Thread(target=self._run, name="sessiond-calls", daemon=True)
            try:
                thread.start()
            except RuntimeError:  # The process is exiting, or has too many threads.
                return False
            self._thread = thread
        if not self._is_busy:
            self._is_busy = True
            self._changed.notify()
        return True

    def _run(self) -> None:
        try:
            while batch := self._next_batch():
                self._serve(batch)
        except BaseException:
            # The next check starts a new thread.
            with self._changed:
                self._thread, self._is_busy = None, False
            raise

    def _next_batch(self) -> Batch | None:
        with self._changed:
            # A signal handler can raise inside `start`, and leave a thread that nobody recorded.
            # Two threads on one connection would read each other's replies.
            if self._thread is not threading.current_thread():
                return None
            self._changed.wait_for(lambda: self._is_busy or self.is_closed, IDLE_TIMEOUT)
            if self._is_busy and not self.is_closed:
                return self._queues.take_batch()
            # An idle guard keeps no thread or socket, so nobody has to close it.
            self._instances.disconnect()
            self._thread = None
            return None

    def _serve(self, batch: Batch) -> None:
        for check in batch.overdue:
            check.deliver(UNREACHABLE)
        reply = self._instances.call(batch.body(), list(batch.questions))
        if reply is not None:
            self._cache.apply(reply)

        moment, failure = now(), REFUSED if self._instances.was_refused else UNREACHABLE
        answered: list[tuple[Check, Answer]] = []
        again: list[Check] = []
        for check in batch.checks:
            if reply is None:
                answer = failure if check.has_failed else None
                check.has_failed = True
            else:
                question = check.question
                answer = reply.answers.get(question) or self._cache.get(question, moment)
            if answer is None:
                again.append(check)
            else:
                answered.append((check, answer))

        with self._changed:
            if self.is_closed:
                answered = [(check, CLOSED) for check in batch.checks]
            else:
                self._queues.put_back(again)
            self._is_busy = bool(self._queues)
        for check, answer in answered:
            check.deliver(answer)
        if reply is None:
            time.sleep(RETRY_DELAY)
