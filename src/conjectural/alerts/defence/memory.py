"""What a site has seen, and so how novel a signature is on a host.

A *pair* is a signature with a host. An *occasion* is a pair's alerts within ten minutes of the first.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from math import exp, expm1
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from conjectural.alerts.defence.directory import Directory
from conjectural.alerts.defence.site import SeenPair, Site
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.windows import Pair

# Alerts within this time of the start of an occasion belong to it.
OCCASION_SECONDS = 600
_FAMILIAR_OCCASIONS = 9
# A host with fewer occasions than this has not yet shown much of what it usually does.
OCCASIONS_TO_KNOW_A_HOST = 30
# Evidence lasts about so long. A signature that comes again sooner only tops up what has faded.
_FADING_SECONDS = 7200
# A *wave* is a signature's spread from host to host. It ends with so long a pause, or after a day.
_NEWS_SECONDS = 6 * 3600
_HOSTS_OF_NO_NEWS = 1.5
# A signature is new if the site had fewer occasions of it than this before its wave.
_NEW_OCCASIONS = 3
# To send a signature to another of our hosts is remembered apart from being its target.
SENT = "Sent: "
# More new hosts than this in one window are news about the site too.
_USUAL_ARRIVALS = 10
# Past this many they share their evidence whatever explains it, since anyone can make up names.
_MOST_ARRIVALS = 100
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
    """A signature's wave: how many hosts it has lately reached, as of a time."""

    time: int
    hosts: float = 0.0
    began: int = 0
    before: int = 0  # the site's ordinary occasions of it when the wave began

    def move_to(self, time: int, on_site: int) -> None:
        passed = abs(time - self.time)
        if passed >= _NEWS_SECONDS or abs(time - self.began) >= DAY:
            self.began = time
            self.before = on_site
        self.time = time
        self.hosts *= exp(-passed / _NEWS_SECONDS)


class SavedSiteMemory(Struct):
    seen: list[Seen]
    arrivals: dict[str, int] = field(default_factory=dict)  # when each host came that no history knew
    news: dict[str, News] = field(default_factory=dict)  # by signature
    benign: list[str] = field(default_factory=list)
    directory: Directory = field(default_factory=Directory)
    has_senders: bool = True  # False if it began when an alert counted on one end only


class Novelty(NamedTuple):
    pair: Pair
    seen_before: int
    alone: float  # 1 for a signature that the site had never seen before its wave
    shared: float  # the same, if all hosts of the wave share one piece of evidence
    is_new: bool
    persists: bool  # it is new, and has gone on since its last occasion


def rarity(occasions: float) -> float:
    """1 for what never happened, then a half, a third, and so on, and 0 once it is familiar."""
    return 1 / (1 + occasions) if occasions < _FAMILIAR_OCCASIONS else 0.0


def _blended(on_site: float, on_host: float, acquaintance: float) -> float:
    """Half of the weight is the site's rarity and half the host's, once the host is known."""
    return on_site + acquaintance * (on_host - on_site) / 2


def places(*names: str) -> int:
    """The room that a record takes. Long names take more, so that a capacity bounds the bytes."""
    return 1 + sum(map(len, names)) // _CHARACTERS_A_PLACE


def remembered(site: Site) -> SavedSiteMemory:
    seen = [
        Seen(pair.signature, pair.host, pair.occasions, pair.latest, pair.occasions) for pair in site.seen
    ]
    addresses = {name: address for address, name in site.names.items()}
    directory = Directory(dict(site.names), addresses, dict(site.rules))
    return SavedSiteMemory(seen, directory=directory, has_senders=site.has_senders)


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
        self.directory = saved.directory
        self._has_senders = saved.has_senders
        self._keep(saved.seen)

    def saved(self) -> SavedSiteMemory:
        seen = list(self.seen.values())
        benign = sorted(self.benign)
        return SavedSiteMemory(seen, self._arrivals, self._news, benign, self.directory, self._has_senders)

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

    def rename(self, names: Mapping[str, str]) -> None:
        """Give what was seen on these addresses to the hosts that have turned out to have them."""
        if not (names := {address: name for address, name in names.items() if address in self._hosts}):
            return
        for pair in [pair for pair in self.seen if pair[1] in names]:
            old = self.seen.pop(pair)
            renamed = old.signature, names[old.host]
            seen = self.seen.setdefault(renamed, Seen(*renamed, 0, old.latest, 0, old.is_answered))
            self._size += places(*renamed) * (not seen.occasions) - places(*pair)
            seen.occasions += old.occasions
            seen.ordinary += old.ordinary
            seen.latest = max(seen.latest, old.latest)
        for address, name in names.items():
            arrival = self._arrivals.pop(address, None)
            if arrival is None:
                self._arrivals.pop(name, None)
            elif name not in self._hosts:
                self._arrivals[name] = arrival
            self._hosts[name] = self._hosts.get(name, 0) + self._hosts.pop(address)

    def hosts_since(self, time: float) -> int:
        """How many hosts have had an alert since then."""
        return len({pair.host for pair in self.seen.values() if pair.latest >= time})

    def knows(self, host: str) -> bool:
        return self.directory.host(host) in self._hosts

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
            anywhere = float(self._occasions_on_site(signature))
            fresh = 1.0
            if seen:
                anywhere += (own_occasions := self._on_host(seen)) - seen.ordinary
                fresh = -expm1(-abs(end - seen.latest) / _FADING_SECONDS)
            is_benign = signature in self.benign
            fresh *= _BENIGN_SHARE if is_benign else 1
            before = self._news[signature].before
            further = further_hosts[signature]
            on_host = rarity(own_occasions)
            alone = _blended(rarity(min(anywhere, before + own_occasions)), on_host, seen_before[host])
            alone /= max(len(arriving) / _MOST_ARRIVALS, 1) if host in arriving else 1
            shared = _blended(rarity(anywhere + further), on_host, seen_before[host])
            shared /= (1 + further) * (crowding if host in arriving else 1)
            is_new = before < _NEW_OCCASIONS and not is_benign
            persists = is_new and seen is not None and abs(end - seen.latest) < PAUSE_SECONDS
            occasions = seen.occasions if seen else 0
            novelties.append(Novelty(pair, occasions, fresh * alone, fresh * shared, is_new, persists))
        return novelties

    def _spread_news(self, end: int, rare: list[tuple[Pair, Seen | None]]) -> dict[str, float]:
        """For each signature, how many further hosts it has lately reached."""
        reached = Counter(
            pair[0] for pair, seen in rare if seen is None or end - seen.latest >= _NEWS_SECONDS
        )
        further = {}
        for signature in sorted({pair[0] for pair, _ in rare}):
            on_site = self._occasions_on_site(signature)
            news = self._news.setdefault(signature, News(end, 0.0, end, on_site))
            news.move_to(end, on_site)
            news.hosts += (hosts := reached.get(signature, 0)) - (hosts > 1)  # a connection has two ends
            further[signature] = max(news.hosts - _HOSTS_OF_NO_NEWS, 0)
        return further

    def _occasions_on_site(self, signature: str) -> int:
        """Where the senders were not kept, what the targets saw stands in for them."""
        occasions = self._on_site.get(signature, 0)
        if self._has_senders:
            return occasions
        return max(occasions, self._on_site.get(signature.replace(SENT, "", 1), 0))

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
