"""Send a response to chat, mail or a webhook, through Apprise.

The watcher runs this module as a program, so that a hanging service is stopped as `--on-response` is.
The URL holds a secret. It reaches the program in its environment, and is never printed.
"""

import json
import logging
import os
import re
import sys
from collections.abc import Mapping
from typing import Any

from conjectural.support.errors import ConjecturalError
from conjectural.support.extras import require_extra
from conjectural.support.text import percent, printable

URL_VARIABLE = "CONJECTURAL_NOTIFY"
# Without -P, a file in the working directory could pose as a library.
COMMAND = (sys.executable, "-P", "-m", "conjectural.alerts.watch.delivery.notify")
_MOST_REASONS = 8
_LONGEST_NAME = 150
_VERBATIM_SERVICES = ("NotifyJSON", "NotifyForm", "NotifyXML", "NotifyEmail")
# Chats make mentions and links of these even in plain text. A space of no width breaks them.
_LIVE_IN_CHATS = re.compile(r"@|<(?=[!#])|:(?=//)|\](?=\()")


def check_url(url: str, number: int) -> None:
    require_extra("notify", "--notify")
    if _service(url) is None:
        raise ConjecturalError(
            f"--notify: Apprise does not understand URL number {number}. It is not shown, as it may hold "
            "a secret. One looks like slack://TOKEN/CHANNEL, mailtos://USER:PASSWORD@HOST or json://HOST/PATH."
        )


def message(response: Mapping[str, Any]) -> tuple[str, str]:
    """A title and a body, as plain text. Strangers write the names, so the title has none."""
    why = response["why"]
    lines = [
        f"Respond on host: {_short(response['host'])}",
        f"Compromised: {percent(response['compromised'])}, at {response['time']}",
        f"Id: {response['id']}",
        *(
            f"- {reason['time']} {_short(reason['signature'])} ({reason['alerts']:,})"
            for reason in why[:_MOST_REASONS]
        ),
    ]
    if len(why) > _MOST_REASONS:
        lines.append(f"and {len(why) - _MOST_REASONS} more")
    return f"conjectural: response {response['id']}", "\n".join(lines)


def for_chat(text: str) -> str:
    return _LIVE_IN_CHATS.sub("\\g<0>\u200b", text)


def send(url: str, response: Mapping[str, Any]) -> bool:
    from apprise import Apprise, NotifyFormat, NotifyType

    service = _service(url)
    (title, body) = message(response)
    if type(service).__name__ not in _VERBATIM_SERVICES:
        body = for_chat(body)
    return bool(Apprise(service).notify(body, title, NotifyType.WARNING, body_format=NotifyFormat.TEXT))


def _short(name: str) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST_NAME else text[:_LONGEST_NAME] + "..."


def _service(url: str) -> Any:
    """Apprise's service for a URL, or None. Its logger is silenced, or it would log a wrong URL."""
    from apprise import Apprise, AppriseAsset

    logger = logging.getLogger("apprise")
    was_disabled = logger.disabled
    logger.disabled = True
    try:
        return Apprise.instantiate(url, asset=AppriseAsset(app_id="conjectural", interpret_emojis=False))
    except Exception:  # Its text may hold the URL.
        return None
    finally:
        logger.disabled = was_disabled


if __name__ == "__main__":
    sys.exit(0 if send(os.environ[URL_VARIABLE], json.load(sys.stdin)) else 1)
