"""What is said about each request: every change, and for a lone one a final status."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from nls_motion.control.requests.kinds import Request

REFUSED, CANCELLED = "refused", "cancelled"
FINAL = "reached", "unreachable", "blocked", REFUSED, CANCELLED


class Answer(NamedTuple):
    request: int  # its message's stamp, in nanoseconds
    status: str
    reason: str = ""


class Answers:
    def __init__(self) -> None:
        self.unsent: deque[Answer] = deque(maxlen=1000)
        self.current = Answer(0, "")  # about the request that the arm has, or last had
        self.refusal = ""  # of the newest request, if that was refused
        self._owed = False  # whether that one is yet to get its final status

    def begin(self, request: Request) -> None:
        self.end("a newer request has replaced it")
        self._owed, self.refusal = request.lone, ""
        if request.lone:
            self.current = Answer(request.stamp, "")

    def end(self, reason: str) -> None:
        """The arm no longer has the request."""
        if self._owed:
            self.say(Answer(self.current.request, CANCELLED, reason))

    def say(self, answer: Answer) -> None:
        """A stream's newest target is named only with a new status, or with a final one."""
        last, is_final = self.current, answer.status in FINAL
        if answer.status == "no_target" and last.status == CANCELLED:
            return
        if answer.status != last.status or (is_final and answer.request != last.request):
            self.current, self._owed = answer, self._owed and not is_final
            self.unsent.append(answer)

    def turn_down(self, answer: Answer) -> None:
        """For one that the arm never got. Whatever it was doing, it goes on with."""
        self.unsent.append(answer)
        self.refusal = answer.reason if answer.status == REFUSED else self.refusal
