"""What is said about each request: every change, and for a lone one a final status."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from nls_motion.control.requests.kinds import Request

REFUSED = "refused"
CANCELLED = "cancelled"
OFF_TARGET = "off_target"
REPLACED = "a newer request has replaced it"
FINAL = "reached", "unreachable", "blocked", OFF_TARGET, REFUSED, CANCELLED


class Answer(NamedTuple):
    request: int  # its message's stamp, in nanoseconds
    status: str
    reason: str = ""


class Answers:
    def __init__(self) -> None:
        self.unsent: deque[Answer] = deque(maxlen=10_000)
        self.current = Answer(0, "")  # about the request that the arm has, or last had
        self.refusal = ""  # of the newest request, if that was refused
        self.pending: int | None = None  # the stamp of that one, until it has its final status
        self._stream: type | None = None  # its kind, if it is part of one

    def begin(self, request: Request, *, again: bool = False) -> None:
        """A stream's targets replace each other in silence."""
        stream = None if request.lone else type(request)
        if not (again or (stream and stream is self._stream)):
            self.end(REPLACED)
        self.pending = request.stamp
        self._stream = stream
        self.refusal = ""
        if request.lone:
            self.current = Answer(request.stamp, "")

    def end(self, reason: str) -> None:
        """The arm no longer has the request."""
        if self.pending is not None:
            self.say(Answer(self.pending, CANCELLED, reason))

    def say(self, answer: Answer) -> None:
        """A stream's newest target is named only with a new status, or with a final one."""
        last = self.current
        is_final = answer.status in FINAL
        if answer.status == "no_target" and last.status == CANCELLED:
            return
        if answer.status != last.status or (is_final and answer.request != last.request):
            self.current = answer
            self.unsent.append(answer)
        if is_final and answer.request == self.pending:
            self.pending = None

    def turn_down(self, answer: Answer) -> None:
        """Answer a request that the arm never got. The arm goes on with whatever it was doing."""
        self.unsent.append(answer)
        self.refusal = answer.reason if answer.status == REFUSED else self.refusal
