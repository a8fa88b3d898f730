"""The defenders of a rehearsal. Each is a setting, which is cheap to send, and starts afresh on any seed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import exp, inf
from typing import NamedTuple, Protocol

from conjectural.alerts.defence.beliefs import HostLearner
from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.evidence import Clue, unexplained_findings
from conjectural.alerts.defence.site import Site
from conjectural.alerts.windows import Window
from conjectural.rehearsal.twin.episode import Defender, Outcome, Reasons, TwinEpisode
from conjectural.rehearsal.twin.twin import Draw, Twin


class Post(NamedTuple):
    """What a defender is given at the start."""

    site: Site
    learner: HostLearner
    episode: TwinEpisode  # only the oracle looks at it
    delay_seconds: float


class Setting(Protocol):
    def start(self, post: Post) -> Defender: ...


def play(twin: Twin, draw: Draw, settings: Sequence[Setting]) -> Iterator[Outcome]:
    """Play each defender in turn, on the same draw."""
    learner = HostLearner(twin.site)
    for setting in settings:
        episode = TwinEpisode(twin, draw)
        yield episode.play(setting.start(Post(draw.site, learner, episode, 60 * twin.terms.delay_minutes)))


@dataclass(frozen=True, order=True)
class Col:
    """The defence of `replay` and `watch`."""

    response_cost: float

    def start(self, post: Post) -> Defender:
        site = post.site.model_copy(update={"response_cost": self.response_cost})
        return _Hosts(Defence(site, learner=post.learner))


@dataclass(frozen=True, order=True)
class FadingSum:
    """The baseline defender: each host's scores, from both ends, add up and fade until a threshold."""

    threshold: float
    fading_hours: float
    most_a_window: float = inf
    shares: bool = True  # whether hosts that show the same share its evidence

    def start(self, post: Post) -> Defender:
        return _Sums(self, Defence(post.site, learner=post.learner), post.delay_seconds)


@dataclass(frozen=True)
class Never:
    def start(self, post: Post) -> Defender:
        return self

    def respond(self, window: Window) -> Reasons:
        return {}


@dataclass(frozen=True)
class Oracle:
    """A defender that is told of each compromised host, at the end of the window in which it fell."""

    def start(self, post: Post) -> Defender:
        return _Told(post.episode)


class _Hosts(NamedTuple):
    defence: Defence

    def respond(self, window: Window) -> Reasons:
        return {response.host: response.clues for response in self.defence.respond(window)}


class _Told(NamedTuple):
    episode: TwinEpisode

    def respond(self, window: Window) -> Reasons:
        return {
            host: () for host, intrusion in self.episode.compromised().items() if intrusion.answered is None
        }


@dataclass
class _Sum:
    total: float
    end: int
    clues: list[Clue]


class _Sums:
    """A `FadingSum` in play. It has all that helps our defence, except the learner and incidents.

    What led to a response does not become usual. It also knows the delay, and does not respond again on a
    host that is still being cleaned.
    """

    # Clues are dropped once their sum has faded to this.
    _FADED = 0.05

    def __init__(self, setting: FadingSum, scorer: Defence, delay_seconds: float) -> None:
        self._setting = setting
        self._scorer = scorer
        self._delay = delay_seconds + scorer.site.window_seconds
        self._sums: dict[str, _Sum] = {}
        self._cleaned: dict[str, float] = {}

    def respond(self, window: Window) -> Reasons:
        setting = self._setting
        end = window.end
        hosts = {}
        findings = unexplained_findings(self._scorer.leads(window), setting.shares)
        for host, finding in sorted(findings.items()):
            running = self._sums.setdefault(host, _Sum(0.0, end, []))
            faded = running.total * exp((running.end - end) / (3600 * setting.fading_hours))
            running.total = faded + min(finding.score, setting.most_a_window)
            running.end = end
            running.clues = [*(running.clues if faded > self._FADED else ()), *finding.clues]
            is_handled = end < self._cleaned.get(host, -inf)
            if is_handled or running.total >= setting.threshold:
                for clue in self._sums.pop(host).clues:
                    self._scorer.memory.answer((clue.name, host), clue.seen_before)
            if not is_handled and running.total >= setting.threshold:
                self._cleaned[host] = end + self._delay
                hosts[host] = running.clues
        return hosts
