"""The bounds on memory and on waiting."""

import asyncio
from unittest.mock import patch

from stub import StubTest

from sessiond_guard import AsyncGuard
from sessiond_guard._queues import MAX_QUEUE_BYTES, MAX_QUEUE_CHECKS, Check


class LimitsTest(StubTest):
    def hold_a_call(self):
        arrived, release = self.stub.hold_next_call()
        self.addCleanup(release.set)
        self.guard._core.local().dispatcher.renew()
        arrived.wait(10)
        return release

    def count_rejected(self, header, count, is_watch=False):
        rejected, dispatcher = [], self.guard._core.local().dispatcher
        for _ in range(count):
            dispatcher.submit(Check(("authorization", header, ""), rejected.append, is_watch))
        return len(rejected)

    def test_a_full_queue_rejects_only_its_own_kind(self):
        self.guard.check("valid")
        self.hold_a_call()
        self.assertEqual(self.count_rejected("junk", MAX_QUEUE_CHECKS + 1), 1)
        self.assertEqual(self.count_rejected("x" * 8192, MAX_QUEUE_BYTES // 8192 + 1), 1)
        self.assertEqual(self.count_rejected("x" * 900, 1), 0)
        self.assertEqual(self.count_rejected("valid", 1), 0)
        self.assertEqual(self.count_rejected("junk", 1, is_watch=True), 0)

    def test_closing_answers_the_checks_that_are_queued(self):
        self.hold_a_call()
        answers = []
        self.guard._core.local().dispatcher.submit(Check(("pass", "", ""), answers.append))
        self.guard.close()
        self.assertEqual([answer.result.status for answer in answers], [503])

    def test_a_check_gives_up_and_its_question_is_not_sent(self):
        release = self.hold_a_call()
        with (
            patch("sessiond_guard._guards.MAX_WAIT", 0.01),
            patch("sessiond_guard._queues.MAX_WAIT", 0),
        ):
            self.assertFalse(self.guard.check("valid-late"))
            late = AsyncGuard.sharing(self.guard).check("valid-late")
            self.assertFalse(asyncio.run(asyncio.wait_for(late, 2)))
        self.assertEqual(len(self.stub.calls), 1)
        release.set()
        self.assertTrue(self.guard.check("valid"))
        self.assertNotIn("valid-late", repr(self.stub.calls))

    def test_an_evicted_answer_leaves_nothing_behind(self):
        guard = self.new_guard(self.stub.url, cache_size=3)
        with patch("sessiond_guard._cache.MIN_REMEMBERED", 0):
            for n in range(10):
                guard.check(f"valid{n}")
        tables = vars(guard._core.local().dispatcher._cache).values()
        self.assertEqual([len(each) for each in tables if isinstance(each, dict)], [3, 3, 3, 3])

    def test_with_no_cache_every_check_is_sent(self):
        self.stub.lease_ms = 60_000
        guard = self.new_guard(self.stub.url, cache_size=0)
        self.assertTrue(guard.check("valid") and guard.check("valid"))
        self.assertEqual([len(call["questions"]) for call in self.stub.calls], [1, 1])
