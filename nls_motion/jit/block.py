"""How Python objects hold Structs, so that they can be copied, pickled and compiled later."""

from __future__ import annotations

from functools import cached_property, reduce
from operator import getitem
from typing import Any

from nls_motion.jit import Struct, allocate, duplicate, restore, snapshot, unbox


class Block:
    """One Struct. An entry point takes its `box`, and Python reads and writes its `fields`."""

    def __init__(self, layout: type[Struct], *, compiled: bool, box: Any = None) -> None:
        self.layout = layout
        self.compiled = compiled
        self.box = allocate(layout, compiled=compiled) if box is None else box
        self.fields = unbox(self.box)

    def copy(self) -> Block:
        """It copies every byte, so it suits a Struct with no large Table."""
        return Block(self.layout, compiled=self.compiled, box=duplicate(self.box))

    def convert(self, compiled: bool) -> None:
        """Move the contents to a new box, for compiled code or for plain Python."""
        if compiled != self.compiled:
            self.__setstate__((self.layout, compiled, snapshot(self.fields, self.layout)))

    def __getstate__(self) -> tuple[Any, ...]:
        return self.layout, self.compiled, snapshot(self.fields, self.layout)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        layout, compiled, contents = state
        Block.__init__(self, layout, compiled=compiled)
        restore(self.fields, contents)


class Member:
    """A Struct inside a Block, for an owner that has no use for the rest of that."""

    def __init__(self, block: Block, *path: str) -> None:
        self._block = block
        self._path = path

    @property
    def compiled(self) -> bool:
        return self._block.compiled

    @property
    def box(self) -> Any:
        return reduce(getitem, self._path, self._block.box) if self.compiled else [self.fields]

    @property
    def fields(self) -> Any:
        return reduce(getattr, self._path, self._block.fields)


class Owner:
    """An object whose state is in Blocks, and in other Owners.

    Looking into a Block takes as long as a step does, so it keeps its views as cached properties.
    Those are left out of a copy, and made again when they are next used.
    """

    def convert(self, compiled: bool) -> None:
        """Go on from the same state, with compiled code or without it."""
        self.drop_views()
        for held in vars(self).values():
            if isinstance(held, (Block, Owner)):
                held.convert(compiled)

    def drop_views(self) -> None:
        for name in vars(self).keys() - self.__getstate__().keys():
            delattr(self, name)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
