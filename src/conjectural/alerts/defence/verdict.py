"""What the defence says at the end of a window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from conjectural.alerts.defence.evidence import Clue
from conjectural.alerts.logs.times import iso


class Suspect(NamedTuple):
    host: str
    compromised: float
    conjecture: str


class Response(NamedTuple):
    host: str
    compromised: float
    conjecture: str
    unusualness: float  # the host's score in this window
    clues: Sequence[Clue]
    address: str | None
    incident: str  # its id
    explanation: str  # of the incident, at this time

    def whereabouts(self) -> dict[str, str | None]:
        return {"address": self.address, "incident": self.incident, "explanation": self.explanation}

    def as_json(self) -> dict[str, Any]:
        return {
            "host": self.host,
            **self.whereabouts(),
            "unusualness": self.unusualness,
            "compromised": self.compromised,
            "action": "stop",
            "conjecture": self.conjecture,
            "why": [clue.as_json(self.host) for clue in self.clues],
        }


@dataclass(frozen=True)
class Verdict:
    """The decision on one window. It describes the host of the surest response, or else the most suspect."""

    end: int
    alerts: int
    weight: float
    unusualness: float  # without a response, the highest score of any host
    host: str | None
    compromised: float
    conjecture: str
    responses: Sequence[Response] = ()  # the foremost first
    suspects: Sequence[Suspect] = ()

    @property
    def action(self) -> str:
        return "stop" if self.responses else "continue"

    @property
    def why(self) -> list[dict[str, Any]]:
        return self.responses[0].as_json()["why"] if self.responses else []

    def as_json(self) -> dict[str, Any]:
        window = {"time": iso(self.end), "alerts": self.alerts, "weight": self.weight}
        return window | {
            "unusualness": self.unusualness,
            "host": self.host,
            "compromised": self.compromised,
            "action": self.action,
            "conjecture": self.conjecture,
            "why": self.why,
            **(self.responses[0].whereabouts() if self.responses else {}),
            "responses": [window | response.as_json() for response in self.responses],
            "suspects": [
                {"host": suspect.host, "compromised": suspect.compromised} for suspect in self.suspects
            ],
        }
