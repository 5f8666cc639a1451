"""tracker/status: what has become of each request."""

from __future__ import annotations

from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from nls_motion.control.requests.answers import REFUSED, Answer, Answers
from nls_motion.ros.nodes.base import LATCHED, ArmNode
from nls_motion.ros.nodes.diagnostics import Verdict


class StatusPublisher:
    def __init__(self, node: ArmNode, answers: Answers, judge: Callable[[Answer], Verdict]) -> None:
        self._node = node
        self._answers = answers
        self._judge = judge
        self._publisher = node.create_publisher(DiagnosticStatus, "~/status", LATCHED)

    def send(self) -> None:
        while self._answers.unsent:
            answer = self._answers.unsent.popleft()
            name = self._node.get_fully_qualified_name()
            if answer.status == REFUSED:
                self._node.refuse("a target", answer.reason)
            verdict = self._judge(answer)
            seconds, rest = divmod(answer.request, 10**9)
            facts = {"status": answer.status, "request": f"{seconds}.{rest:09d}"}
            self._publisher.publish(
                DiagnosticStatus(
                    level=verdict.level,
                    name=name,
                    hardware_id=name,
                    message=verdict.text,
                    values=[KeyValue(key=key, value=value) for key, value in facts.items()],
                )
            )
