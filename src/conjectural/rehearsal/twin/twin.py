"""The twin of a site: what all seeds share, and what each of them draws."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Annotated, Any, NamedTuple

import numpy as np
from msgspec import structs
from pydantic import BaseModel, ConfigDict, Field

from conjectural.alerts.defence.fitting import DEFAULT_RESPONSE_COST, DEFAULT_WAITING_COST, fit_site
from conjectural.alerts.defence.memory import FLOOD_OF
from conjectural.alerts.defence.site import Amount, Positive, SeenPair, Site
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.sample import sample_history
from conjectural.alerts.windows import windows_of
from conjectural.rehearsal.attackers.plan import HOSTS_AN_ATTACK, AttackPlan, Ground, Profile
from conjectural.rehearsal.attackers.profiles import PROFILES
from conjectural.rehearsal.attackers.recording import Recording
from conjectural.rehearsal.twin.background import Background, HeldOut
from conjectural.rehearsal.twin.names import attack_edition, copies_of, lap_edition, original
from conjectural.rehearsal.twin.sieve import telling_alerts
from conjectural.rehearsal.twin.split import Split, on_hosts, split_history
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
    plans: Sequence[AttackPlan]


class _Known(NamedTuple):
    signature: str
    occasions: int
    latest: int

    def on(self, host: str, edition: str) -> SeenPair:
        return SeenPair(
            signature=self.signature + edition, host=host, occasions=self.occasions, latest=self.latest
        )


class Twin:
    """A simulated copy of a site, with attackers, for `rehearse` and `TwinEnv`.

    The defender is fitted on the history's earlier part, and its later part gives the everyday alerts.

    Args:
        history: Two days or more of alerts, from `read_logs`. By default the sample site's, at 64 hosts.
        site: A model whose window, weights and costs are taken. All else is fitted anew.
        attack: The alerts of one incident, which become the profile "recorded".
        profiles: The attackers' names. By default the recorded one, or without it all the built-in ones. With
            an empty list, nobody attacks.
        incidents: Starts and ends in epoch seconds, of what is no part of the everyday alerts.
        terms: `hosts`, `days`, `response_cost`, `waiting_cost`, `delay_minutes` and `days_between_attacks`,
            as in docs/rehearse.md.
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
        self.terms = validate(Terms, costs | {key: term for key, term in terms.items() if term is not None})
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
        self.start = split.start
        self.own_hosts = len(split.hosts)
        self.is_sample = history is None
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
        """How many attacks a seed has. They follow one another, from a random time on."""
        return (self.windows * self.window_seconds // self.attack_seconds - 1) * bool(self.profiles)

    def draw(self, seed: int, index: int, for_tuning: bool = False) -> Draw:
        everyday, hostile = np.random.default_rng([seed, index, for_tuning]).spawn(2)
        first = self.start + int(hostile.integers(self.attack_seconds))
        plans = [
            self._plan(self._profile_in(index * self.attacks + number), number, first, hostile)
            for number in range(self.attacks)
        ]
        seen = list(self._seen_in_laps())
        for number, plan in enumerate(plans):
            seen += self._seen_of_attack(plan, attack_edition(number))
        background = Background(self.held_out, self._copies, self.windows, everyday)
        return Draw(self.site.model_copy(update={"seen": seen}), background, plans)

    def _fit(self, split: Split, weights: Mapping[str, float] | None) -> None:
        """On one copy. Clones have the same past, so fitting on all would count its accidents many times."""
        past = on_hosts(split.fitted, self._copies[0])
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
        for pair in site.seen:
            self._known[pair.host].append(_Known(pair.signature, pair.occasions, pair.latest))
        growth = len(self.hosts) / len(self._copies[0])
        sizes = {"hosts": round(site.hosts * growth), "findings_per_day": site.findings_per_day * growth}
        self.site = site.model_copy(update=sizes | {"seen": []})

    def _hold_out(self, split: Split) -> None:
        length = self.window_seconds
        weights = self.site.weights
        held_out = on_hosts(split.held_out, self._copies[0])
        alerts = {
            (window.end - self.start) // length - 1: dict(window.kinds)
            for window in windows_of(held_out, length, weights)
            if window.kinds
        }
        occasions = {
            (pair.signature, host): pair.occasions for host, pairs in self._known.items() for pair in pairs
        }
        self.held_out = HeldOut(alerts, telling_alerts(alerts, occasions, self.site), split.days, length)
        laps = self.held_out.laps_in(self.windows)
        copies = len(self._copies)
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
        """The profile whose turn it is. Each round starts one further, so none keeps to a time of day."""
        names = list(self.profiles)
        return names[(turn + turn // len(names)) % len(names)]

    def _plan(self, name: str, number: int, first: int, rng: np.random.Generator) -> AttackPlan:
        hosts = [self.hosts[index] for index in rng.permutation(len(self.hosts)).tolist()]
        taken = min(HOSTS_AN_ATTACK, max(len(hosts) - 1, 1))
        ground = Ground(hosts[:taken], hosts[taken:], self._kinds, self._commonest, self.attack_seconds)
        profile = self.profiles[name]
        edition = attack_edition(number)
        acts = [
            act._replace(kind=structs.replace(act.kind, signature=act.kind.signature + edition))
            for act in sorted(profile.acts(ground, rng), key=lambda act: act.second)
        ]
        start = first + number * self.attack_seconds
        return AttackPlan(name, start, start + self.attack_seconds, profile.slowing, acts)

    def _seen_in_laps(self) -> Iterator[SeenPair]:
        for copy, names in enumerate(self._copies):
            for lap in range(self.held_out.laps_in(self.windows)):
                for host, name in names.items():
                    yield from (pair.on(name, lap_edition(copy, lap)) for pair in self._known.get(host, ()))

    def _seen_of_attack(self, plan: AttackPlan, edition: str) -> Iterator[SeenPair]:
        """Its signatures are as usual as the originals, on the hosts that it touches and on a whole site.

        The rest of that site has names of its own, or each attack would make all hosts look better known.
        """
        used = {original(act.kind.signature) for act in plan.acts}
        used |= {FLOOD_OF + signature for signature in used}
        origins = {act.kind.host: self._origins[act.kind.host] for act in plan.acts}
        origins |= {host + edition: host for host in self._copies[0] if host not in origins.values()}
        for name, host in origins.items():
            yield from (
                pair.on(name, edition) for pair in self._known.get(host, ()) if pair.signature in used
            )


def _profiles(
    names: Sequence[str] | None, attack: Log | None, seconds: int
) -> tuple[dict[str, Profile], list[str]]:
    offered = dict(PROFILES)
    notes = []
    if attack is not None:
        offered[RECORDED] = recording = Recording(attack, seconds)
        names = [RECORDED, *(names or ())]
        notes = list(recording.notes)
    for name in names or ():
        if name not in offered:
            raise ConjecturalError(unknown("profile", name, offered))
    return offered if names is None else {name: offered[name] for name in names}, notes
