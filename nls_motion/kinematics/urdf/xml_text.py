"""XML as robot descriptions have it: decoded, of a bounded size, and with no entities."""

from __future__ import annotations

import re
from xml.etree import ElementTree
from xml.parsers import expat

from nls_motion.errors import InputError
from nls_motion.files import decode, read_bytes

MAX_BYTES = 16 << 20


def read_xml(path: str) -> str:
    return undeclared(decode(read_bytes(path, MAX_BYTES)))


def undeclared(text: str) -> str:
    """The text is already decoded, so its XML declaration no longer holds."""
    return re.sub(r"\A\ufeff*(\s*)(<\?xml\s[^>]*\?>)?", r"\1", text)


def parse_xml(text: str, name: str) -> ElementTree.Element:
    """Parse without namespaces, since real files use prefixes that they never declare."""

    def refuse_entity(entity: str, *_: object) -> None:
        raise InputError(f"{name} defines the XML entity {entity!r}; entities are refused")

    builder = ElementTree.TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"{name} is not well-formed XML: {error}") from None
    return builder.close()
