"""Threads, forks, event loops and cancellation."""

import asyncio
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

from stub import StubTest

from sessiond_guard import AsyncGuard, Auth


class ThreadsTest(StubTest):
    def test_each_thread_gets_its_own_answer(self):
        self.addCleanup(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(1e-5)
        self.stub.lease_ms = 5
        guard = self.new_guard(self.stub.url, cache_size=20)
        tokens = [f"valid{n % 50}" for n in range(1000)]
        with ThreadPoolExecutor(32) as pool:
            users = [auth.user.id for auth in pool.map(guard.check, tokens)]
        self.assertEqual(users, [f"user of {token[::-1]}" for token in tokens])

    def test_a_check_is_denied_if_no_thread_can_start(self):
        with patch("threading.Thread.start", side_effect=RuntimeError):
            self.assertEqual(self.guard.check("valid").status, 503)
        self.assertIsInstance(self.guard.check("valid"), Auth)

    def test_an_interrupted_start_leaves_no_second_thread(self):
        start, started = threading.Thread.start, []

        def interrupted(thread):
            start(thread)
            started.append(thread)
            raise KeyboardInterrupt

        with patch("threading.Thread.start", interrupted):
            self.assertRaises(KeyboardInterrupt, self.guard.check, "valid")
        self.assertIsInstance(self.guard.check("valid"), Auth)
        started[0].join(2)
        self.assertFalse(started[0].is_alive())

    def test_a_check_waits_on_the_queue_that_gevent_would_patch_in(self):
        with patch("queue.SimpleQueue", wraps=queue.SimpleQueue) as patched:
            self.guard.check("valid")
        patched.assert_called_once()

    def test_the_guard_recovers_if_its_thread_dies(self):
        died = threading.Event()
        with (
            patch("sessiond_guard._instances.Instances.call", side_effect=MemoryError),
            patch("threading.excepthook", lambda _: died.set()),
        ):
            self.guard._core.local().dispatcher.renew()
            died.wait(10)
        self.assertIsInstance(self.guard.check("valid"), Auth)

    def test_an_idle_guard_keeps_no_thread_and_starts_again(self):
        before = set(threading.enumerate())
        with patch("sessiond_guard._dispatcher.IDLE_TIMEOUT", 0.01):
            self.guard.check("valid")
            self.eventually(lambda: set(threading.enumerate()) <= before)
        self.assertIsInstance(self.guard.check("valid"), Auth)

    def test_closing_ends_watches_and_checks(self):
        self.stub.lease_ms = 60_000
        auth = self.guard.check("valid")
        watch = self.guard.watch(auth)
        self.assertIsNone(watch.wait(0))
        arrived, release = self.stub.hold_next_call()
        with ThreadPoolExecutor() as pool:
            in_flight = pool.submit(self.guard.check, "valid2")
            arrived.wait(10)
            self.guard.close()
            release.set()
        self.assertEqual([watch.wait(0), self.guard.watch(auth).reason], ["closed", "closed"])
        for denial in (in_flight.result(), self.guard.check("valid")):
            self.assertEqual(denial.body.get("detail"), "The guard is closed.")

    def test_a_process_exits_while_it_has_a_watch(self):
        source = f"""if True:
            from sessiond_guard import Guard
            guard = Guard("{self.stub.url}", client_id="a", client_secret="b")
            watch = guard.watch(guard.check("valid"))"""
        subprocess.run([sys.executable, "-c", source], check=True, timeout=10)

    def test_setting_the_wall_clock_back_does_not_expire_a_watch(self):
        auth = self.guard.check("valid")
        with patch("time.time", return_value=0), self.guard.watch(auth) as watch:
            self.eventually(lambda: len(self.stub.calls) > 1 or watch.reason)
            self.assertIsNone(watch.reason)


class ForkTest(StubTest):
    def assert_true_in_child(self, condition):
        pid = os.fork()
        if pid == 0:
            try:
                signal.alarm(10)
                os._exit(0 if condition() else 1)
            finally:
                os._exit(2)
        self.assertEqual(os.waitpid(pid, 0)[1], 0)

    def test_a_fork_during_a_call(self):
        arrived, release = self.stub.hold_next_call()
        with ThreadPoolExecutor() as pool:
            in_flight = pool.submit(self.guard.check, "valid-parent")
            arrived.wait(10)
            self.assert_true_in_child(lambda: self.guard.check("valid-child"))
            release.set()
        self.assertIsInstance(in_flight.result(), Auth)
        self.assertNotEqual(*self.stub.ports[:2], "the child has its own connection")
        self.assertEqual(len(self.stub.calls[1]["questions"]), 1)

    def test_a_fork_while_every_lock_is_held(self):
        watch = self.guard.watch(self.guard.check("valid"))
        process = self.guard._core.local()

        def works():
            watch.close()
            fresh = self.guard.watch(self.guard.check("valid"))
            return watch.wait() == "closed" and fresh.reason is None

        with process.dispatcher._changed, process.watcher._lock, watch._lock:
            self.assert_true_in_child(works)
        self.assertIsNone(watch.reason)

    def test_a_child_does_not_renew_its_parents_lease(self):
        self.stub.lease_ms = 60_000
        self.guard.check("valid")
        lock = self.guard._core.local().dispatcher._changed
        with lock, patch("time.time", return_value=time.time() + 40):
            self.assert_true_in_child(lambda: self.guard.check("valid"))

    def test_a_closed_guard_stays_closed(self):
        self.guard.close()
        self.assert_true_in_child(lambda: not self.guard.check("valid"))


class LoopsTest(StubTest):
    def setUp(self):
        super().setUp()
        self.guard = AsyncGuard.sharing(self.guard)

    def test_one_guard_serves_several_loops(self):
        with ThreadPoolExecutor(4) as pool:
            results = pool.map(lambda n: asyncio.run(self.guard.check(f"valid{n}")), range(20))
            self.assertTrue(all(results))

    def test_cancelling_a_check_does_not_affect_others(self):
        async def run():
            arrived, release = self.stub.hold_next_call()
            checks = [asyncio.create_task(self.guard.check("valid")) for _ in range(4)]
            await asyncio.to_thread(arrived.wait, 10)
            checks[0].cancel()
            release.set()
            self.assertTrue(all(await asyncio.gather(*checks[1:])))
            self.assertTrue(checks[0].cancelled())

        with self.assertNoLogs("asyncio"):
            asyncio.run(run())

    def test_a_loop_can_close_during_a_call(self):
        arrived, release = self.stub.hold_next_call()

        async def abandon():
            check = asyncio.create_task(self.guard.check("valid"))
            await asyncio.to_thread(arrived.wait, 10)
            check.cancel()

        async def check_again():
            asyncio.get_running_loop().call_soon(release.set)
            return await self.guard.check("valid2")

        asyncio.run(abandon())
        self.assertIsInstance(asyncio.run(check_again()), Auth)

    def test_a_watch_outlives_a_cancelled_wait(self):
        async def run():
            with self.guard.watch(await self.guard.check("valid")) as watch:
                self.assertIsNone(await watch.wait(0))
                with self.assertRaises(asyncio.TimeoutError):
                    await asyncio.wait_for(watch.wait(), 0.01)
                self.assertEqual((watch.reason, watch._listeners), (None, set()))
                asyncio.get_running_loop().call_soon(self.guard.close)
                self.assertEqual(await watch.wait(), "closed")

        asyncio.run(run())
