"""The twin of a site: what all seeds share, and what each of them draws."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Annotated, Any, NamedTuple

import numpy as np
from msgspec import structs
from pydantic import BaseModel, ConfigDict, Field

from conjectural.alerts.defence.fitting import DEFAULT_RESPONSE_COST, DEFAULT_WAITING_COST, fit_site
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.rehearsal.background import Background, HeldOut
from conjectural.alerts.rehearsal.names import attack_edition, copies_of, lap_edition, original
from conjectural.alerts.rehearsal.plan import HOSTS_AN_ATTACK, Ground, Plan, Profile
from conjectural.alerts.rehearsal.profiles import PROFILES
from conjectural.alerts.rehearsal.recording import Recording
from conjectural.alerts.rehearsal.sieve import telling_alerts
from conjectural.alerts.rehearsal.split import Split, on_hosts, split_history
from conjectural.alerts.sample import sample_history
from conjectural.alerts.site import Amount, Positive, SeenPair, Site
from conjectural.alerts.windows import windows_of
from conjectural.support.errors import ConjecturalError, unknown
from conjectural.support.limits import check_limit
from conjectural.support.validation import validate

RECORDED = "recorded"
_SAMPLE_HOSTS = 64
_LONGEST_ATTACK = DAY // 2


class Terms(BaseModel):
    """The numbers that a rehearsal is given. docs/rehearse.md explains each."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    hosts: Annotated[int, Field(ge=1)] | None = None
    days: Annotated[float, Field(ge=0.25, allow_inf_nan=False)] = 3.0
    response_cost: Positive = DEFAULT_RESPONSE_COST
    waiting_cost: Positive = DEFAULT_WAITING_COST
    delay_minutes: Amount = 5.0
    days_between_attacks: Annotated[float, Field(ge=0.01, lt=1e12, allow_inf_nan=False)] = 30.0


@dataclass(frozen=True)
class Draw:
    """All that is random in one seed."""

    site: Site  # the defender's model, which knows each edition of the signatures
    background: Background
    plans: Sequence[Plan]


class _Known(NamedTuple):
    signature: str
    occasions: int
    latest: int


class Twin:
    """A site with the wanted number of hosts, its defender's model, and its attackers.

    Args:
        history: By default the sample site's, at 64 hosts.
        site: A model whose window, weights and costs are taken. All else is fitted anew.
        attack: The alerts of one incident, which become the profile "recorded".
        profiles: By default the recorded one, or without it all the built-in ones. With none, nobody attacks.
        incidents: Starts and ends in epoch seconds, of what is no part of the everyday background.
        terms: Those of `Terms`.
    """

    def __init__(
        self,
        history: Log | None = None,
        *,
        site: Site | None = None,
        attack: Log | None = None,
        profiles: Sequence[str] | None = None,
        incidents: Sequence[tuple[float, float]] = (),
        **terms: Any,
    ) -> None:
        costs = {"response_cost": site.response_cost, "waiting_cost": site.waiting_cost} if site else {}
        self.terms = validate(Terms, costs | {key: one for key, one in terms.items() if one is not None})
        self.window_seconds = length = site.window_seconds if site else 60
        if 3600 % length:
            raise ConjecturalError(f"a rehearsal needs a window that divides an hour, not {length} seconds.")
        check_limit("WINDOWS", ceil(min(self.terms.days, 1e30) * DAY / length), "the number of windows")
        self.windows = round(self.terms.days * DAY / length)
        self.attack_seconds = min(_LONGEST_ATTACK, self.windows // 2 * length)
        self.profiles, self.notes = _profiles(profiles, attack, self.attack_seconds)

        split = split_history(sample_history() if history is None else history, length, incidents)
        size = self.terms.hosts or (_SAMPLE_HOSTS if history is None else len(split.hosts))
        check_limit("HOSTS", size, "the hosts of a rehearsal")
        self.start, self.own_hosts, self.is_sample = split.start, len(split.hosts), history is None
        self.fitted_days = float(split.start - split.fitted.seconds.min()) / DAY
        self.notes += split.notes
        self._copies = copies_of(split.hosts, size)
        self._origins = {name: host for names in self._copies for host, name in names.items()}
        self.hosts = list(self._origins)
        self._fit(split, site.weights if site else None)
        self._hold_out(split)

    @property
    def days(self) -> float:
        return self.windows * self.window_seconds / DAY

    @property
    def attacks(self) -> int:
        """In each seed. They follow one another, from a random time on."""
        return (self.windows * self.window_seconds // self.attack_seconds - 1) * bool(self.profiles)

    def draw(self, seed: int, index: int, for_tuning: bool = False) -> Draw:
        everyday, hostile = np.random.default_rng([seed, index, for_tuning]).spawn(2)
        first = self.start + int(hostile.integers(self.attack_seconds))
        plans = [
            self._plan(self._profile_in(index * self.attacks + number), number, first, hostile)
            for number in range(self.attacks)
        ]
        seen = [
            SeenPair(signature=signature + edition, host=name, occasions=occasions, latest=latest)
            for edition, hosts in self._editions(plans)
            for name in hosts
            for signature, occasions, latest in self._known.get(self._origins[name], ())
        ]
        background = Background(self.held_out, self._copies, self.windows, everyday)
        return Draw(self.site.model_copy(update={"seen": seen}), background, plans)

    def _fit(self, split: Split, weights: Mapping[str, float] | None) -> None:
        """Every copy has the same past. Only the first copy's part of what was seen is kept."""
        added = (len(self._copies) - 1) * len(split.fitted.seconds)
        check_limit("CLONED_ALERTS", added, "the alerts that the clones add to the history")
        past = _cloned(split.fitted, self._copies)
        if not len(past.seconds):
            raise ConjecturalError("the history is empty on so few hosts. Rehearse with more of them.")
        site = fit_site(
            past,
            window=self.window_seconds,
            weights=weights,
            response_cost=self.terms.response_cost,
            waiting_cost=self.terms.waiting_cost,
        ).site
        self._known: dict[str, list[_Known]] = defaultdict(list)
        for one in site.seen:
            if one.host in self._copies[0]:
                self._known[one.host].append(_Known(original(one.signature), one.occasions, one.latest))
        self.site = site.model_copy(update={"seen": []})

    def _hold_out(self, split: Split) -> None:
        length, weights, held_out = (
            self.window_seconds,
            self.site.weights,
            on_hosts(split.held_out, self._copies[0]),
        )
        alerts = {
            (one.end - self.start) // length - 1: dict(one.kinds)
            for one in windows_of(held_out, length, weights)
            if one.kinds
        }
        occasions = {(one.signature, host): one.occasions for host, own in self._known.items() for one in own}
        self.held_out = HeldOut(alerts, telling_alerts(alerts, occasions, self.site), split.days, length)
        laps, copies = self.held_out.laps_in(self.windows), len(self._copies)
        check_limit("ENTRIES", copies * laps * self.held_out.windows, "the windows of all copies of the site")
        editions = copies * laps + self.attacks
        check_limit("NAMES", editions * len(occasions), "the signatures on all hosts and days of a rehearsal")

        counts: Counter[Kind] = Counter()
        for part in (split.fitted, split.held_out):
            for kind, count in zip(part.kinds, np.bincount(part.kind).tolist(), strict=False):
                counts[kind] += count
        # Sorted, so that the order of the log's lines and files bears on nothing.
        kinds = sorted(+counts, key=lambda kind: (counts[kind], structs.astuple(kind)))
        self._kinds = list({kind.signature: kind for kind in kinds}.values())
        commonest = {kind.host: kind for kind in kinds}
        self._commonest = {
            name: structs.replace(commonest[host], host=name) for name, host in self._origins.items()
        }

    def _profile_in(self, turn: int) -> str:
        """Each round has every profile once, and starts one further, so that none keeps to a time of day."""
        names = list(self.profiles)
        return names[(turn + turn // len(names)) % len(names)]

    def _plan(self, name: str, number: int, first: int, rng: np.random.Generator) -> Plan:
        hosts = [self.hosts[index] for index in rng.permutation(len(self.hosts)).tolist()]
        taken = min(HOSTS_AN_ATTACK, max(len(hosts) - 1, 1))
        ground = Ground(hosts[:taken], hosts[taken:], self._kinds, self._commonest, self.attack_seconds)
        profile, edition = self.profiles[name], attack_edition(number)
        acts = [
            act._replace(kind=structs.replace(act.kind, signature=act.kind.signature + edition))
            for act in sorted(profile.acts(ground, rng), key=lambda act: act.second)
        ]
        start = first + number * self.attack_seconds
        return Plan(name, start, start + self.attack_seconds, profile.slowing, acts)

    def _editions(self, plans: Sequence[Plan]) -> Iterator[tuple[str, list[str]]]:
        """Each with the hosts that know it. For an attack: those that it touches, and the rest of a site."""
        for copy, names in enumerate(self._copies):
            for lap in range(self.held_out.laps_in(self.windows)):
                yield lap_edition(copy, lap), list(names.values())
        for number, plan in enumerate(plans):
            touched = dict.fromkeys(act.kind.host for act in plan.acts)
            stood_for = {self._origins[name] for name in touched}
            yield (
                attack_edition(number),
                [*touched, *(one for one in self._copies[0] if one not in stood_for)],
            )


def _profiles(
    names: Sequence[str] | None, attack: Log | None, seconds: int
) -> tuple[dict[str, Profile], list[str]]:
    offered, notes = dict(PROFILES), []
    if attack is not None:
        offered[RECORDED] = recording = Recording(attack, seconds)
        names, notes = [RECORDED, *(names or ())], list(recording.notes)
    for name in names or ():
        if name not in offered:
            raise ConjecturalError(unknown("profile", name, offered))
    return offered if names is None else {name: offered[name] for name in names}, notes


def _cloned(log: Log, copies: Sequence[Mapping[str, str]]) -> Log:
    parts = [on_hosts(log, names) for names in copies]
    kinds = [
        Kind(kind.signature + lap_edition(copy, 0), names.get(kind.host, ""), kind.priority, kind.grade)
        for copy, names in enumerate(copies)
        for kind in log.kinds
    ]
    return replace(
        log,
        seconds=np.concatenate([part.seconds for part in parts]),
        kind=np.concatenate([part.kind + copy * len(log.kinds) for copy, part in enumerate(parts)]),
        kinds=kinds,
    )
