"""Which responses are handed on, and to whom: the engineer's program, and each URL of `--notify`."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from msgspec import Struct, field

from conjectural.alerts.watch.delivery import notify
from conjectural.alerts.watch.delivery.outbox import Courier, Outbox, Recipient, find_program

_COOLING_HOSTS = 10_000
_OWN_KEYS = (
    "id",
    "host",
    "address",
    "incident",
    "explanation",
    "why",
    "compromised",
    "conjecture",
    "unusualness",
)


class SavedDispatch(Struct):
    program: Outbox = field(default_factory=Outbox)
    notices: list[Outbox] = field(default_factory=list)  # by the URL's position, since it is never stored
    handed_on: dict[str, int] = field(default_factory=dict)  # by host, the last time. Oldest first.


def find_recipients(program: str | Sequence[str] | None, urls: Sequence[str]) -> list[Recipient | None]:
    """The program or None, and then one for each URL."""
    environment = {name: value for name, value in os.environ.items() if name != notify.URL_VARIABLE}
    recipients = [None if program is None else Recipient("the program", find_program(program), environment)]
    for number, url in enumerate(urls, 1):
        notify.check_url(url, number)
        with_url = environment | {notify.URL_VARIABLE: url}
        recipients.append(Recipient(f"notification {number}", notify.COMMAND, with_url, is_silenced=True))
    return recipients


class Dispatch:
    """Hands responses to all recipients. Each has its own queue, so one's failure affects no other."""

    def __init__(
        self,
        saved: SavedDispatch,
        recipients: Sequence[Recipient | None],
        *,
        timeout: float,
        retries: int,
        cooldown: float,
        warn: Callable[[str], None],
    ) -> None:
        saved.notices += [Outbox() for _ in range(len(recipients) - 1 - len(saved.notices))]
        self._saved = saved
        self._cooldown = cooldown
        self._warn = warn
        self._outboxes = [saved.program, *saved.notices]
        self._couriers = list[Courier]()
        for index, outbox in enumerate(self._outboxes):
            if recipient := recipients[index] if index < len(recipients) else None:
                self._couriers.append(Courier(outbox, recipient, timeout, retries, warn))
            elif outbox.pending:
                missing = f"URL number {index}. Give --notify" if index else "a program. Give --on-response"
                warn(f"{len(outbox.pending)} response(s) wait for {missing}.")

    @property
    def is_busy(self) -> bool:
        return any(courier.outbox.pending for courier in self._couriers)

    def status(self) -> dict[str, int]:
        return {
            "delivered": sum(outbox.delivered for outbox in self._outboxes),
            "abandoned": sum(outbox.abandoned for outbox in self._outboxes),
            "pending": sum(len(outbox.pending) for outbox in self._outboxes),
        }

    def queue(self, line: dict[str, Any], end: int) -> None:
        """Queue a line's responses. The cooldown runs on the log's clock, so a restart changes nothing."""
        handed_on = self._saved.handed_on
        for response in line["responses"] if self._couriers else ():
            if (host := response["host"]) in handed_on and end < handed_on[host] + self._cooldown:
                self._warn(f"response {response['id']} is within its host's cooldown, and is not handed on.")
                continue
            handed_on.pop(host, None)
            handed_on[host] = end
            if len(handed_on) > _COOLING_HOSTS:
                del handed_on[next(iter(handed_on))]
            for courier in self._couriers:
                courier.queue({key: response[key] for key in _OWN_KEYS if key in response}, line)

    def poll(self, now: float) -> bool:
        """Move each delivery on, and return whether a queue changed."""
        return sum(courier.poll(now) for courier in self._couriers) > 0

    def close(self) -> None:
        for courier in self._couriers:
            courier.close()
