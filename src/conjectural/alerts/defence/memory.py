"""What a site has seen, and so how novel a signature is on a host.

A *pair* is a signature with a host. An *occasion* is a pair's alerts within ten minutes of the first.
"""

from collections import Counter
from collections.abc import Iterable
from math import exp, expm1
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from conjectural.alerts.defence.site import SeenPair
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.windows import Pair

# Alerts within this time of the start of an occasion belong to it.
OCCASION_SECONDS = 600
_FAMILIAR_OCCASIONS = 9
# A host with fewer occasions than this has not yet shown much of what it usually does.
OCCASIONS_TO_KNOW_A_HOST = 30
# Evidence lasts about so long. A signature that comes again sooner only tops up what has faded.
_FADING_SECONDS = 7200
# What reaches several hosts within about this time is news about the site, and they share its evidence.
_NEWS_SECONDS = 6 * 3600
_HOSTS_OF_NO_NEWS = 1.5
# Until it is news, a host that got a response for it counts so much, and only for an occasion. So an
# intruder who moves on is no news, while a sweep of the site still is.
_NEWS_OF_A_RESPONSE = 0.25
# More new hosts than this in one window are news about the site too.
_USUAL_ARRIVALS = 10
# What a response answered is still going on, until it pauses for so long.
PAUSE_SECONDS = 1800
_BENIGN_SHARE = 0.1

_CAPACITY = 250_000
_ROOM_BESIDE_THE_HISTORY = 50_000
_KEPT_SHARE = 0.8
_KEPT_PER_OCCASION = 7 * DAY
_CHARACTERS_A_PLACE = 200


class Seen(Struct, array_like=True, gc=False):
    signature: str
    host: str
    occasions: int
    latest: int  # when the last one began
    ordinary: int  # the occasions that were not the evidence of a response
    is_answered: bool = False  # whether the last one was


class News(Struct, array_like=True, gc=False):
    """How many hosts a signature has lately reached, as of a time."""

    time: int
    hosts: float = 0.0
    answered: float = 0.0

    def move_to(self, time: int) -> None:
        passed = abs(time - self.time)
        self.time = time
        self.hosts *= exp(-passed / _NEWS_SECONDS)
        self.answered *= exp(-passed / OCCASION_SECONDS)


class SavedSiteMemory(Struct):
    seen: list[Seen]
    arrivals: dict[str, int] = field(default_factory=dict)  # when each host came that no history knew
    news: dict[str, News] = field(default_factory=dict)  # by signature
    benign: list[str] = field(default_factory=list)


class Novelty(NamedTuple):
    pair: Pair
    seen_before: int
    amount: float  # 1 for a signature that the site has never seen


def rarity(occasions: float) -> float:
    """1 for what never happened, then a half, a third, and so on, and 0 once it is familiar."""
    return 1 / (1 + occasions) if occasions < _FAMILIAR_OCCASIONS else 0.0


def places(*names: str) -> int:
    """The room that a record takes. Long names take more, so that a capacity bounds the bytes."""
    return 1 + sum(map(len, names)) // _CHARACTERS_A_PLACE


def remembered(history: Iterable[SeenPair]) -> SavedSiteMemory:
    return SavedSiteMemory(
        [Seen(pair.signature, pair.host, pair.occasions, pair.latest, pair.occasions) for pair in history]
    )


def capacity_for(history: Iterable[SeenPair]) -> int:
    return max(
        _CAPACITY, sum(places(pair.signature, pair.host) for pair in history) + _ROOM_BESIDE_THE_HISTORY
    )


class SiteMemory:
    """The occasions of each signature on each host. The order of a window's pairs bears on nothing."""

    # What an occasion that led to a response counts on its own host. On other hosts it counts nothing.
    answered_share = 1.0

    def __init__(self, saved: SavedSiteMemory, capacity: int = _CAPACITY) -> None:
        self._capacity = capacity
        self.benign = set(saved.benign)
        self._arrivals = saved.arrivals
        self._news = saved.news
        self._keep(saved.seen)

    def saved(self) -> SavedSiteMemory:
        return SavedSiteMemory(list(self.seen.values()), self._arrivals, self._news, sorted(self.benign))

    def add(self, end: int, pairs: Iterable[Pair]) -> list[Novelty]:
        """Remember a window. Returns its pairs that begin an occasion, and are not familiar."""
        find = self.seen.get
        begun = [
            (pair, seen)
            for pair in pairs
            if (seen := find(pair)) is None or abs(end - seen.latest) >= OCCASION_SECONDS
        ]
        if not begun:
            return []
        rare = [
            (pair, seen)
            for pair, seen in begun
            if seen is None or (seen.ordinary < _FAMILIAR_OCCASIONS and rarity(self._on_host(seen)))
        ]
        novelties = self._novelties(end, rare)
        for pair, seen in begun:
            if seen is None:
                seen = self.seen[pair] = Seen(*pair, 0, end, 0)
                self._size += places(*pair)
            seen.is_answered &= end - seen.latest < PAUSE_SECONDS
            seen.occasions = seen.occasions + 1
            seen.latest = end
            if not seen.is_answered:
                self._count_as_ordinary(seen, 1)
        if self._size > self._capacity:
            self._forget()
        return novelties

    def hosts_since(self, time: float) -> int:
        """How many hosts have had an alert since then."""
        return len({pair.host for pair in self.seen.values() if pair.latest >= time})

    def knows(self, host: str) -> bool:
        return host in self._hosts

    def acquaintance(self, host: str, end: int) -> float:
        """How well the host is known: 0 when it is first seen, and 1 after a day."""
        if (arrival := self._arrivals.get(host)) is None:
            return float(host in self._hosts)
        return min(abs(end - arrival) / DAY, 1.0)

    def answer(self, pair: Pair, seen_before: int) -> None:
        """Mark a pair's later occasions as the cause of a response, so no other host finds them usual."""
        if (seen := self.seen.get(pair)) and not seen.is_answered:
            seen.is_answered = True
            self._count_as_ordinary(seen, -min(max(seen.occasions - seen_before, 0), seen.ordinary))
            if (news := self._news.get(seen.signature)) and news.hosts <= _HOSTS_OF_NO_NEWS:
                share = min(exp(-abs(news.time - seen.latest) / _NEWS_SECONDS), news.hosts)
                news.hosts = news.hosts - share
                news.answered = news.answered + _NEWS_OF_A_RESPONSE * share

    def pardon(self, pair: Pair) -> None:
        """Mark a signature as harmless, on the operator's word."""
        self.benign.add(pair[0])
        if seen := self.seen.get(pair):
            seen.is_answered = False
            self._count_as_ordinary(seen, seen.occasions - seen.ordinary)

    def forget_the_answered(self) -> None:
        """Forget the occasions that led to a response, so that they are new on their own host too."""
        for seen in self.seen.values():
            seen.occasions = seen.ordinary

    def _novelties(self, end: int, rare: list[tuple[Pair, Seen | None]]) -> list[Novelty]:
        further_hosts = self._spread_news(end, rare)
        hosts = {host for (_, host), _ in rare}
        arriving = {host for host in hosts if host not in self._hosts}
        self._hosts |= dict.fromkeys(arriving, 0)
        self._arrivals |= dict.fromkeys(arriving, end)
        crowding = max(len(arriving) / _USUAL_ARRIVALS, 1)
        novelties = []
        seen_before = {
            host: min(self.acquaintance(host, end), self._hosts[host] / OCCASIONS_TO_KNOW_A_HOST)
            for host in hosts
        }
        for pair, seen in rare:
            signature, host = pair
            own_occasions = 0.0
            anywhere = float(self._on_site.get(signature, 0))
            fresh = 1.0
            if seen:
                anywhere += (own_occasions := self._on_host(seen)) - seen.ordinary
                fresh = -expm1(-abs(end - seen.latest) / _FADING_SECONDS)
            # Half of the weight is the site's rarity and half the host's, once the host is known.
            on_site = rarity(anywhere + (further := further_hosts[signature]))
            amount = on_site + seen_before[host] * (rarity(own_occasions) - on_site) / 2
            amount *= fresh / (1 + further) / (crowding if host in arriving else 1)
            amount *= _BENIGN_SHARE if signature in self.benign else 1
            novelties.append(Novelty(pair, seen.occasions if seen else 0, amount))
        return novelties

    def _spread_news(self, end: int, rare: list[tuple[Pair, Seen | None]]) -> dict[str, float]:
        """For each signature, how many further hosts it has lately reached."""
        reached = Counter(
            pair[0] for pair, seen in rare if seen is None or end - seen.latest >= _NEWS_SECONDS
        )
        further = {}
        for signature in {pair[0] for pair, _ in rare}:
            if news := self._news.get(signature):
                news.move_to(end)
            else:
                news = self._news[signature] = News(end)
            news.hosts += (hosts := reached.get(signature, 0)) - (hosts > 1)  # a connection has two ends
            further[signature] = max(news.hosts + news.answered - _HOSTS_OF_NO_NEWS, 0)
        return further

    def _on_host(self, seen: Seen) -> float:
        return seen.ordinary + self.answered_share * (seen.occasions - seen.ordinary)

    def _count_as_ordinary(self, seen: Seen, occasions: int) -> None:
        seen.ordinary += occasions
        self._hosts[seen.host] += occasions
        self._on_site[seen.signature] = self._on_site.get(seen.signature, 0) + occasions

    def _forget(self) -> None:
        """Make room by dropping the stalest pairs.

        Each occasion counts as a week later, and coming in a crowd as a week earlier for each power of ten.
        So a flood of novelty goes before the rare things that it found there.
        """
        pairs = sorted(self.seen)
        seen = [self.seen[pair] for pair in pairs]
        latest = np.array([pair.latest for pair in seen])
        occasions = np.minimum([pair.occasions for pair in seen], _FAMILIAR_OCCASIONS)
        _, crowd, crowds = np.unique(
            latest * (_FAMILIAR_OCCASIONS + 1) + occasions, return_inverse=True, return_counts=True
        )
        ranks = latest + _KEPT_PER_OCCASION * (occasions - np.log10(crowds[crowd]))
        order = np.argsort(ranks, kind="stable")[::-1]
        sizes = np.array([places(*pair) for pair in pairs])[order]
        self._keep([seen[index] for index in order[sizes.cumsum() <= _KEPT_SHARE * self._capacity].tolist()])
        self._arrivals = {host: time for host, time in self._arrivals.items() if host in self._hosts}
        self._news = {signature: news for signature, news in self._news.items() if signature in self._on_site}

    def _keep(self, seen: list[Seen]) -> None:
        self.seen = {(pair.signature, pair.host): pair for pair in seen}
        self._size = sum(places(*pair) for pair in self.seen)
        self._hosts: dict[str, int] = {}  # the ordinary occasions of each
        self._on_site: dict[str, int] = {}  # and those of each signature
        for kept_pair in seen:
            self._hosts[kept_pair.host] = self._hosts.get(kept_pair.host, 0) + kept_pair.ordinary
            self._on_site[kept_pair.signature] = (
                self._on_site.get(kept_pair.signature, 0) + kept_pair.ordinary
            )
