"""A defence without a site model. It learns what is usual before it advises, and then refits each day."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from conjectural.alerts.defence.cases import Case, Step
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.evidence import flood_score
from conjectural.alerts.defence.fitting import DEFAULT_RESPONSE_COST, DEFAULT_WAITING_COST
from conjectural.alerts.defence.history import ENOUGH_HISTORY, SiteHistory
from conjectural.alerts.defence.memory import SavedSiteMemory
from conjectural.alerts.defence.saving import SavedDefence
from conjectural.alerts.defence.site import Site
from conjectural.alerts.defence.survey import HOUR, Survey
from conjectural.alerts.defence.verdict import Verdict
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.severity import DEFAULT_WEIGHTS
from conjectural.alerts.logs.times import DAY, iso
from conjectural.alerts.windows import Window
from conjectural.support.validation import validate

SURVEYED_SECONDS = 28 * DAY
_LEARNING_SECONDS = 2 * DAY
# Until the next refit. An intruder who returns is caught again, and what never stops still fades.
_ANSWERED_SHARE = 0.25


class Fitting(Struct):
    """What is saved beside the defence."""

    survey: Survey
    estimates: dict[str, Any] | None = None  # the fitted fields of its site model. None while it learns.


class SelfFittingDefence(Defence):
    """A `Defence` that fits its own site model.

    The evidence of a response is left out of what is usual, unless the response is called benign.

    Args:
        note: Is told of each fit.
    """

    def __init__(
        self,
        fitting: Fitting,
        saved: SavedDefence | None,
        note: Callable[[str], None],
        home_net: tuple[str, ...] = (),
    ) -> None:
        self.fitting = fitting
        self._survey = fitting.survey
        self._tell = note
        super().__init__(self._model(), saved or SavedDefence(SavedSiteMemory([])), home_net=home_net)
        self.memory.answered_share = _ANSWERED_SHARE

    @classmethod
    def after(cls, log: Log, length: int, note: Callable[[str], None]) -> "SelfFittingDefence":
        """A defence that has learned from past logs. If they are long enough, it advises at once."""
        history = SiteHistory(log, length, DEFAULT_WEIGHTS)
        defence = cls(Fitting(history.survey), SavedDefence(history.memory.saved()), note, log.home_net)
        if history.survey.seconds >= ENOUGH_HISTORY:
            defence._refit("from the logs that are there")
        return defence

    @property
    def hours_to_learn(self) -> float:
        """The hours of alerts that it still needs before it advises."""
        return 0.0 if self.fitting.estimates else max(_LEARNING_SECONDS - self._survey.seconds, 1) / HOUR

    def judge(self, window: Window) -> Verdict:
        survey = self._survey
        estimates = self.fitting.estimates
        survey.note_silence(window.end, not window.kinds)
        scale = self.site.usual_load if estimates else survey.flood_scale
        evidence = self.examine(window, scale)
        responses, answered = self.decide(window.end, evidence.findings if estimates else {})
        is_answered_flood = flood_score(evidence.load, scale) and self.is_answering(evidence.loudest)
        survey.add(window.end, evidence, counts_load=not is_answered_flood)
        for host, steps in answered:
            survey.count(host, steps, -1)
        verdict = self.verdict(window, evidence, responses)
        if not estimates and survey.seconds >= _LEARNING_SECONDS:
            self._refit("and advice begins")
        elif estimates and abs(window.end - estimates["history_end"]) >= DAY:
            self._refit("again")
        return verdict

    def pardon(self, case: Case) -> list[Step]:
        self._survey.count(case.host, steps := super().pardon(case), +1)
        return steps

    def _refit(self, occasion: str) -> None:
        survey = self._survey
        survey.keep_only(SURVEYED_SECONDS)
        self.memory.forget_the_answered()
        hosts = max(self.memory.hosts_since(survey.end - SURVEYED_SECONDS), 1)
        self.fitting.estimates = survey.estimates() | {"hosts": hosts}
        self.use(self._model())
        self._tell(
            f"What is usual was learned {occasion}: {hosts:,} host(s), "
            f"and {min(survey.seconds, SURVEYED_SECONDS) / DAY:.1f} days up to {iso(survey.end)}."
        )

    def _model(self) -> Site:
        """The present site model. Its `seen` is empty, since the memory holds that."""
        given = {"weights": DEFAULT_WEIGHTS, "incident_levels": [], "seen": []}
        costs = {"response_cost": DEFAULT_RESPONSE_COST, "waiting_cost": DEFAULT_WAITING_COST}
        prior = Survey(self._survey.window_seconds).estimates() | {"hosts": 1}
        return validate(Site, given | costs | (self.fitting.estimates or prior))
