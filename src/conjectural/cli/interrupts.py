"""Ctrl-C, for a command that waits on standard input."""

import os
import signal


def heed_ctrl_c() -> None:
    """Call this after the heavy imports. Polars installs a handler under which a blocked read goes on."""
    if os.name == "posix":
        signal.siginterrupt(signal.SIGINT, True)
