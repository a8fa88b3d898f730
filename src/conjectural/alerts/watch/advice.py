"""The defence as a watcher uses it: responses get ids, and the operator's word on them is followed."""

from collections.abc import Callable
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

from msgspec import Struct, field

from conjectural.alerts.defence.cases import Case
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.saving import SavedDefence
from conjectural.alerts.defence.self_fitting import Fitting, SelfFittingDefence
from conjectural.alerts.defence.site import Site
from conjectural.alerts.defence.survey import Survey
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.windows import Window


class Confirmation(Struct):
    """The operator's report on a response. Without an id, one was just made on `host` or on all hosts."""

    end: int  # of the window after which a response was or was not made
    carried_out: bool
    format: int = 2
    response: str | None = None
    host: str | None = None
    benign: bool = False


class SavedAdvice(Struct):
    defence: SavedDefence | None = None
    fitting: Fitting | None = None  # of a watcher without a site model
    ids: dict[str, tuple[str, int]] = field(default_factory=dict)  # the host and time of each recent response
    compromised: float = 0.0  # of the foremost host in the last window


class Adviser:
    """Turns each window into a line of advice. It keeps `saved` current, except for what `save` adds.

    Args:
        site: None to learn what is usual, from `past` if it finds any logs and then from the windows.
        note: Is told what is being learned.
        home_net: The networks that the logs are read with.
    """

    def __init__(
        self,
        saved: SavedAdvice,
        site: Site | None,
        window_seconds: int,
        past: Callable[[], Log | None],
        note: Callable[[str], None],
        home_net: tuple[str, ...] = (),
    ) -> None:
        self._saved = saved
        self._digest = site.digest() if site else ""
        if site:
            self.defence = Defence(site, saved.defence, home_net=home_net)
        elif saved.fitting or (log := past()) is None:
            saved.fitting = saved.fitting or Fitting(Survey(window_seconds))
            self.defence = SelfFittingDefence(saved.fitting, saved.defence, note, home_net)
        else:
            self.defence = learned = SelfFittingDefence.after(log, window_seconds, note)
            saved.fitting = learned.fitting
        if hours := self.hours_to_learn:
            note(
                "There is no site model, so it first learns what is usual, from two days of alerts. "
                f"It advises no response for {hours:.0f} more hours of the logs. To begin now, give --site."
            )

    @property
    def hours_to_learn(self) -> float:
        return self.defence.hours_to_learn if isinstance(self.defence, SelfFittingDefence) else 0.0

    def inherit(self, earlier: SavedAdvice) -> None:
        """Take over from another model what was called benign, and the responses that still can be."""
        if earlier.defence:
            self.defence.inherit(earlier.defence)
            self._saved.ids = earlier.ids

    def judge(self, window: Window) -> dict[str, Any]:
        """Decide on a window, and return its line of output."""
        is_learning = self.hours_to_learn > 0
        verdict = self.defence.judge(window)
        line = verdict.as_json()
        saved = self._saved
        saved.compromised = verdict.compromised
        for response in line["responses"]:
            response["id"] = self._id(window.end, response["host"])
            saved.ids[response["id"]] = response["host"], window.end
        if line["responses"]:
            line["id"] = line["responses"][0]["id"]
            saved.ids = {name: case for name, case in saved.ids.items() if self._case(*case)}
        return line if saved.fitting is None else line | {"learning": is_learning}

    def follow(self, word: Confirmation) -> bool:
        """Apply the operator's report. False if it comes too late."""
        defence = self.defence
        ids = self._saved.ids
        if word.format == 1:  # It knew a response by its time alone.
            word.response = next((name for name, (_, end) in ids.items() if end == word.end), None)
        if word.response is None:
            if word.carried_out:
                defence.take_as_responded(word.host and defence.memory.directory.host(word.host))
            return word.carried_out
        if word.response not in ids or (case := self._case(*ids[word.response])) is None:
            return False
        if word.benign:
            defence.pardon(case)
        return word.benign or defence.revise(case, word.carried_out)

    def save(self) -> None:
        self._saved.defence = self.defence.saved()

    def _case(self, host: str, end: int) -> Case | None:
        """A response's case. One that was advised on an address may since have got its host's name."""
        cases = self.defence.cases
        return cases.get((host, end)) or cases.get((self.defence.memory.directory.host(host), end))

    def _id(self, end: int, host: str) -> str:
        tag = sha256(f"{self._digest} {host}".encode()).hexdigest()[:12]
        return f"{datetime.fromtimestamp(end, UTC):%Y%m%dT%H%M%SZ}-{tag}"
