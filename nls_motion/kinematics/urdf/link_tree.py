"""A URDF's links and joints as a tree: checks that it is one, and finds paths in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from nls_motion.errors import InputError

MAX_TREE_JOINTS = 10_000


class LinkTree:
    def __init__(self, robot: Element) -> None:
        self.links = dict.fromkeys(link.get("name", "") for link in robot.findall("link"))
        self.joints: dict[str, Element] = {}
        self._above: dict[str, tuple[Element, str]] = {}
        self._below: dict[str, list[tuple[Element, str]]] = defaultdict(list)
        joints = robot.findall("joint")
        if not joints:
            raise InputError("the URDF has no joints")
        if len(joints) > MAX_TREE_JOINTS:
            raise InputError(f"the URDF has {len(joints)} joints; the limit is {MAX_TREE_JOINTS}")
        for joint in joints:
            self._add(joint)
        self._roots = [link for link in self._below if link not in self._above]
        reached = {link for root in self._roots for link, _ in self._descend(root)}
        if cyclic := [
            joint.attrib["name"] for link, (joint, _) in self._above.items() if link not in reached
        ]:
            raise InputError(f"the joints form a cycle, at or above {_listed(cyclic)}")

    def ends(self, base: str | None, tip: str | None) -> tuple[str, str]:
        """Check the chain's two ends, and choose those that are left out."""
        for role, link in (("base", base), ("tip", tip)):
            if link and link not in self.links:
                raise InputError(
                    f"unknown {role} {link!r}; choose from {_listed(list(self.links))}"
                )
        if not base:
            roots = [self.lineage(tip)[-1]] if tip else self._roots
            if len(roots) > 1:
                raise InputError(f"the base is ambiguous; choose from {_listed(roots)}")
            base = roots[0]
        if not tip:
            top = base
            while top in self._above and self._above[top][0].get("type") == "fixed":
                top = self._above[top][1]
            tips = self._moved_ends(base) or self._moved_ends(top)
            if not tips:
                raise InputError(f"no joint moves below base {base!r}")
            if len(tips) > 1:
                raise InputError(
                    f"the tip is ambiguous; choose from {_listed(tips)}, or a link above"
                )
            tip = tips[0]
        return base, tip

    def path(self, start: str, end: str) -> list[tuple[Element, bool]]:
        """The joints from one link to another, each with whether it is crossed downward."""
        up = self.lineage(start)
        down = self.lineage(end)
        if up[-1] != down[-1]:
            raise InputError(f"no joints connect base {start!r} to tip {end!r}")
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        climb = [(self._above[link][0], False) for link in up]
        return climb + [(self._above[link][0], True) for link in reversed(down)]

    def neighbours(self, link: str) -> Iterator[tuple[Element, str, bool]]:
        """Each joint at a link, the link beyond it, and whether that one is the child."""
        if link in self._above:
            yield (*self._above[link], False)
        for joint, child in self._below.get(link, ()):
            yield joint, child, True

    def below(self, top: str) -> frozenset[str]:
        """That link, and all that it carries."""
        return frozenset(link for link, _ in self._descend(top))

    def _add(self, joint: Element) -> None:
        name = joint.get("name")
        if not name or name in self.joints:
            raise InputError(f"two joints are named {name!r}" if name else "a joint has no name")
        parent, child = (self.link_of(joint, role) for role in ("parent", "child"))
        if child in self._above:
            other = self._above[child][0].get("name")
            raise InputError(f"joints {other!r} and {name!r} form a cycle: both carry {child!r}")
        self.joints[name] = joint
        self._above[child] = joint, parent
        self._below[parent].append((joint, child))

    def link_of(self, joint: Element, role: str) -> str:
        element = joint.find(role)
        link = None if element is None else element.get("link")
        if not link or link not in self.links:
            fault = (
                f"names the {role} link {link!r}, which does not exist"
                if link
                else f"has no {role} link"
            )
            raise InputError(f"joint {joint.get('name')!r} {fault}")
        return link

    def lineage(self, link: str) -> list[str]:
        """That link, its parent, and so on."""
        links = [link]
        while links[-1] in self._above:
            links.append(self._above[links[-1]][1])
        return links

    def _moved_ends(self, top: str) -> list[str]:
        return sorted(
            link for link, moves in self._descend(top) if moves and link not in self._below
        )

    def _descend(self, top: str) -> Iterator[tuple[str, bool]]:
        """Each link from `top` down, and whether a joint on the way moves it."""
        waiting = [(top, False)]
        while waiting:
            link, moves = waiting.pop()
            yield link, moves
            for joint, child in self._below.get(link, ()):
                waiting.append((child, moves or joint.get("type") != "fixed"))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 60} more" if len(names) > 60 else ""
    return ", ".join(names[:60]) + more
