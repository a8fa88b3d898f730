"""A site model: what is usual at one site, and what responding and waiting cost there."""

from collections import Counter
from collections.abc import Mapping, Sequence
from hashlib import sha256
from math import log2
from os import PathLike
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from conjectural.alerts.logs.hosts import checked_networks, respell_host
from conjectural.alerts.logs.kinds import respell_signature
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.severity import GRADES
from conjectural.alerts.logs.times import DAY
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import read_text, write_json
from conjectural.support.nesting import parse_json
from conjectural.support.stored import StoredFormat
from conjectural.support.validation import validate

SITE = StoredFormat("the site model", 3, "Make one with `alerts fit`.")
COUNT_LEVELS = 22
SCORE_LEVELS = 26
SCORE_STEP = 0.5
# No site is taken to be calmer than this, or two new signatures would be enough for a response.
FEWEST_FINDINGS_A_DAY = 8.0
# The findings a day on a busy host. At the most that is half an intruder's pace, so that the two differ.
LEAST_BUSY = 4.0
MOST_BUSY = 24.0
_PRIOR_TAIL = 5.0
_USUAL_SHARE_OF_WINDOWS = 0.99
_LEAST_USUAL_LOAD = 8.0
# A model should know the hosts of this share of a log's alerts, or else most of its hosts.
_KNOWN_SHARE = 0.1
_UPGRADED = (
    "The site model is of format 1, which had one belief for the whole site. What it has seen, its window, "
    "weights and costs are kept, and each host's belief starts from the prior. Refit it with `alerts fit`."
)

Positive = Annotated[float, Field(gt=0, lt=1e12, allow_inf_nan=False)]
Amount = Annotated[float, Field(ge=0, lt=1e12, allow_inf_nan=False)]


def count_level(weight: float) -> int:
    """The level of a weighted count: 0 for nothing, and then one more for each doubling."""
    return min(int(log2(max(weight, 1))) + 1, COUNT_LEVELS - 1) if weight else 0


def score_level(score: float) -> int:
    """The level of a score: how many steps of `SCORE_STEP` it rounds to."""
    return min(int(score / SCORE_STEP + 0.5), SCORE_LEVELS - 1)


def usual_load(windows: Sequence[float]) -> float:
    """The least load of the count level that few windows pass. `windows` counts those at each level."""
    level = int(np.searchsorted(np.cumsum(windows), _USUAL_SHARE_OF_WINDOWS * sum(windows)))
    return max(2.0 ** (level - 1), _LEAST_USUAL_LOAD)


class _Frozen(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class SeenPair(_Frozen):
    signature: str
    host: str
    occasions: Annotated[int, Field(ge=1)]
    latest: int


class _EveryFormat(_Frozen):
    kind: Literal["conjectural site"] = "conjectural site"
    format: int = SITE.version
    window_seconds: Annotated[int, Field(ge=1, le=3600)]
    weights: dict[str, Amount]
    response_cost: Positive
    waiting_cost: Positive
    history_windows: int
    history_end: int
    longest_silence: Annotated[int, Field(ge=0, lt=10**9)]  # in windows
    incident_levels: list[
        tuple[Annotated[int, Field(ge=0, lt=COUNT_LEVELS)], Annotated[int, Field(ge=0, lt=SCORE_LEVELS)]]
    ]
    seen: list[SeenPair]

    def digest(self) -> str:
        """A short hash of the model, which a watcher's state keeps to know it again."""
        return _digest(self.model_dump(exclude_defaults=True, exclude={"format", "migration"}))


class _Format1(_EveryFormat):
    """A site model of format 1, which had one belief for the whole site."""

    quiet_counts: Annotated[list[Positive], Field(min_length=COUNT_LEVELS, max_length=COUNT_LEVELS)]
    quiet_scores: Annotated[list[Positive], Field(min_length=SCORE_LEVELS, max_length=SCORE_LEVELS)]


class Site(_EveryFormat):
    """What is usual at a site. docs/alerts.md explains each field."""

    hosts: Annotated[int, Field(ge=1, lt=10**9)]
    findings_per_day: Annotated[float, Field(ge=1e-6, lt=1e12)]
    findings_tail: Annotated[float, Field(ge=1, le=10)]
    busy_findings_per_day: Annotated[float, Field(ge=1e-6, lt=1e12)] = LEAST_BUSY
    usual_load: Annotated[float, Field(ge=1, lt=1e12)]
    home_net: tuple[str, ...] = ()
    names: dict[str, str] = {}  # by address
    rules: dict[str, str] = {}  # by id: the signature under which `seen` has the rule
    has_senders: bool = False  # whether `seen` has both ends of alerts between the site's hosts
    migration: tuple[str, str] | None = None  # its digest in format 1, and what that became

    def notes(self) -> list[str]:
        """What its user should know of it."""
        return [_UPGRADED] if self.migration else []

    def has_digest(self, digest: str) -> bool:
        """Whether it is the model that had this digest, now or before it was migrated."""
        return digest == (present := self.digest()) or self.migration == (digest, present)

    def misfits(self, log: Log) -> list[str]:
        """Notes on why the model may not suit the log."""
        counts = np.bincount(log.kind, minlength=len(log.kinds)).tolist()
        alerts: Counter[str] = Counter()
        for kind, count in zip(log.kinds, counts, strict=True):
            alerts[kind.host] += count
        notes = self.unknown_hosts(+alerts)
        if log.home_net != self.home_net:
            notes.append(
                f"The log was read with the home network {', '.join(log.home_net) or 'unset'}, and the site "
                f"model was fitted with {', '.join(self.home_net) or 'none'}. Give the same, or refit it."
            )
        return notes

    def unknown_hosts(self, alerts: Mapping[str, int]) -> list[str]:
        """A note to refit, if the model's hosts hardly occur. `alerts` counts those of each host."""
        fitted_hosts = {pair.host for pair in self.seen}
        matching = [count for host, count in alerts.items() if self.names.get(host, host) in fitted_hosts]
        if (
            not fitted_hosts
            or sum(matching) >= _KNOWN_SHARE * sum(alerts.values())
            or 2 * len(matching) > len(alerts)
        ):
            return []
        return [
            f"The site model's hosts hardly occur in the log: it knows {len(matching):,} of the "
            f"{len(alerts):,} there. It may be another site's, or have taken the sensor for the host. "
            "Refit it with `alerts fit`."
        ]

    def save(self, path: str | PathLike[str]) -> None:
        write_json(self.model_dump(), Path(path))


def load_site(path: str | PathLike[str]) -> Site:
    """Read a site model from the JSON file that `alerts fit` or `Site.save` wrote."""
    text = read_text(Path(path))
    with about(path):
        data = parse_json(text) if text.lstrip().startswith("{") else None
        if not isinstance(data, dict) or data.get("kind") != "conjectural site":
            raise ConjecturalError("this is no site model, or it is damaged. Make one with `alerts fit`.")
        version = SITE.check_version(data.get("format"))
        site = _from_format_1(validate(_Format1, data)) if version == 1 else validate(Site, data)
        if set(site.weights) != set(GRADES):
            raise ConjecturalError(f"weights: needs the keys {', '.join(GRADES)}.")
        # Format 2 lacks only what has defaults, so it keeps its digest, and a watcher its state.
        return site.model_copy(update={"format": SITE.version, "home_net": checked_networks(site.home_net)})


def _digest(fields: Mapping[str, object]) -> str:
    return sha256(msgspec.json.encode(fields, order="sorted")).hexdigest()[:16]


def _from_format_1(old: _Format1) -> Site:
    """Upgrade a site model. Format 1 kept names as the log spelled them, so some of its pairs are now one.

    It did not count findings. Signatures that came only once or twice stand in for them.
    """
    pairs: dict[tuple[str, str], SeenPair] = {}
    for stored in old.seen:
        signature = respell_signature(stored.signature)
        host = respell_host(stored.host)
        pair = signature, host
        same = [stored, pairs[pair]] if pair in pairs else [stored]
        occasions = sum(spelling.occasions for spelling in same)
        latest = max(spelling.latest for spelling in same)
        pairs[pair] = SeenPair(signature=signature, host=host, occasions=occasions, latest=latest)
    on_site: Counter[str] = Counter()
    for merged in pairs.values():
        on_site[merged.signature] += merged.occasions
    findings = sum(occasions for occasions in on_site.values() if occasions <= 2)
    days = min(max(old.history_windows, 0), 10**9) * old.window_seconds / DAY
    fields = {name: getattr(old, name) for name in _EveryFormat.model_fields} | {
        "format": SITE.version,
        "seen": list(pairs.values()),
        "hosts": max(len({host for _, host in pairs}), 1),
        "findings_per_day": max(round(findings / max(days, 1), 4), FEWEST_FINDINGS_A_DAY),
        "findings_tail": _PRIOR_TAIL,
        "usual_load": usual_load(old.quiet_counts),
    }
    site = validate(Site, fields)
    return site.model_copy(update={"migration": (old.digest(), site.digest())})
