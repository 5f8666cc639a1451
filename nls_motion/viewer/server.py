"""viser's server, with defaults that keep it private."""

from __future__ import annotations

import io
import socket
from contextlib import redirect_stdout
from typing import Any

from nls_motion import InputError

try:
    import viser
except ImportError:
    raise InputError(
        "the viewer needs viser: in the source folder, pip install '.[view]'"
    ) from None

HOST, PORT = "127.0.0.1", 8080


class Server(viser.ViserServer):
    def __init__(self, host: str, port: int) -> None:
        _check_address(host, port)
        with redirect_stdout(io.StringIO()):  # it prints a table of addresses, whatever it is told
            super().__init__(host, port, label="nls_motion", verbose=False)
        self.gui.configure_theme(show_share_button=False, show_logo=False)
        self.gui.main_panel.dock_right()
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.get_port()}"

    def request_share_url(self, *_: Any, **__: Any) -> None:
        """It would open a public tunnel, and a page can ask for that with no button."""


def _check_address(host: str, port: int) -> None:
    """viser would move to another port in silence, or wait for ever."""
    if not host:
        raise InputError("the host must not be empty; 0.0.0.0 listens on every interface")
    if not 0 <= port <= 65535:
        raise InputError(f"the port must be from 0 to 65535, not {port}")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0].lower()
        advice = "give another host or port; port 0 takes any that is free"
        raise InputError(f"cannot listen on {host}, port {port}: {reason}; {advice}") from None
