"""The cached answers, and the lease under which they can be used."""

from collections import OrderedDict

from ._answers import Answer
from ._clock import Moment, age
from ._questions import Question
from ._replies import Reply

MAX_CREDENTIALS_PER_SESSION = 32
MAX_ANSWERS_PER_SESSION = 256
MIN_REMEMBERED = 20_000


class Cache:
    """Only the thread that makes calls changes the cache. Other threads read it with no lock.

    That is safe because `apply` stores the lease last, and a reader takes the lease first. So a
    reader that has the new lease cannot find an answer that the same reply removed.
    """

    def __init__(self, size: int) -> None:
        self.cursor: str | None = None
        # When the call that granted the lease was sent, and the lease's length in seconds.
        self.lease: tuple[Moment, float] = (0.0, 0.0), 0.0
        self._size = size
        self._answers: OrderedDict[Question, Answer] = OrderedDict()
        self._questions_of_session: dict[str, list[Question]] = {}
        self._sessions_of_user: dict[str, set[str]] = {}
        # This outlives the answers, so that real users keep their own queue after `forget.all`.
        self._valid_hashes: OrderedDict[int, None] = OrderedDict()

    def get(self, question: Question, moment: Moment) -> Answer | None:
        answer = self._answers.get(question)
        return answer if answer is not None and age(answer.sent, moment) < answer.keep else None

    def was_valid(self, question: Question) -> bool:
        return hash(question[1]) in self._valid_hashes

    def apply(self, reply: Reply) -> None:
        if reply.forget_all:
            self._answers.clear()
            self._questions_of_session.clear()
            self._sessions_of_user.clear()
        for user_id in reply.forget_users:
            for session_id in list(self._sessions_of_user.get(user_id, ())):
                self._forget_session(session_id)
        for session_id in reply.forget_sessions:
            self._forget_session(session_id)

        for question, answer in reply.answers.items():
            self._remove(question)
            if not answer.is_temporary_failure:
                self._valid_hashes.pop(hash(question[1]), None)
                if answer.has_session:
                    self._add(question, answer)

        self.cursor = reply.cursor
        self.lease = reply.sent, reply.lease

    def _add(self, question: Question, answer: Answer) -> None:
        self._answers[question] = answer
        self._valid_hashes[hash(question[1])] = None
        self._sessions_of_user.setdefault(answer.user_id, set()).add(answer.session_id)
        questions = self._questions_of_session.setdefault(answer.session_id, [])
        questions.append(question)

        # One token can be written in many ways, which must not push other users out.
        while len({each[1] for each in questions}) > MAX_CREDENTIALS_PER_SESSION:
            self._valid_hashes.pop(hash(questions[0][1]), None)
            self._remove(questions[0])
        # Requirements may come from the request, so one token can also have many queries.
        if len(questions) > MAX_ANSWERS_PER_SESSION:
            self._remove(questions[0])
        if len(self._answers) > self._size:
            self._remove(next(iter(self._answers)))
        if len(self._valid_hashes) > max(self._size, MIN_REMEMBERED):
            self._valid_hashes.popitem(last=False)

    def _forget_session(self, session_id: str) -> None:
        for question in list(self._questions_of_session.get(session_id, ())):
            self._remove(question)

    def _remove(self, question: Question) -> None:
        answer = self._answers.pop(question, None)
        if answer is None:
            return
        session_id, user_id = answer.session_id, answer.user_id
        questions = self._questions_of_session[session_id]
        questions.remove(question)
        if not questions:
            del self._questions_of_session[session_id]
            self._sessions_of_user[user_id].discard(session_id)
            if not self._sessions_of_user[user_id]:
                del self._sessions_of_user[user_id]
