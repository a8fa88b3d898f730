"""Read logs of any format that we know, which is found from their content."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from itertools import chain, compress, groupby, islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import asdict

from conjectural.alerts.logs import layers, layouts, times
from conjectural.alerts.logs.alert import KindKey
from conjectural.alerts.logs.collector import Collector, LogOptions, Numbering
from conjectural.alerts.logs.containers import Member, files_in, members_of
from conjectural.alerts.logs.containers.meter import PastLimitError
from conjectural.alerts.logs.declaration import Product
from conjectural.alerts.logs.duplicates.among_files import FileAlerts, drop_copies
from conjectural.alerts.logs.duplicates.updates import drop_updates
from conjectural.alerts.logs.hosts import respell_host
from conjectural.alerts.logs.kinds import NO_HOST, Kind, SpareEnds, kind_of
from conjectural.alerts.logs.places import LogFile, located
from conjectural.alerts.logs.products import CONTINUATIONS, PRODUCTS, table
from conjectural.alerts.logs.records.rows import plain
from conjectural.alerts.logs.streams import in_utf8, whole_lines
from conjectural.alerts.logs.times import Lacks
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError, about, quote
from conjectural.support.files import decode_loosely, reading

_LISTED_NOTES = 20


class _File(NamedTuple):
    member: Member
    collector: Collector


@dataclass(frozen=True)
class Log:
    """The alerts that were read, in the order of their files.

    `skipped` counts the records that could not be read, and `problems` gives the first with their lines.
    In a log with very many peers, `kinds` lack the later ones, and only `kind_at` has every alert's.
    """

    seconds: Floats  # [alert] since the epoch
    kind: Ints  # [alert] in `kinds`
    kinds: Sequence[Kind]
    skipped: int
    problems: Sequence[str]
    notes: Sequence[str]
    home_net: tuple[str, ...] = ()
    forms: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by file, as in "CEF in syslog in gzip"
    files: Sequence[LogFile] = ()
    place: Ints | None = None  # [alert] among all that `files` hold, one after the other
    ends: Ints | None = None  # [alert] in `spare`, or 0 where its kind has them
    spare: SpareEnds = field(default_factory=SpareEnds)

    def only(self, chosen: Bools | Ints) -> "Log":
        """The log with only some of its alerts, which a mask or their indices choose."""
        place = None if self.place is None else self.place[chosen]
        ends = None if self.ends is None else self.ends[chosen]
        return replace(self, seconds=self.seconds[chosen], kind=self.kind[chosen], place=place, ends=ends)

    def without_ends(self) -> "Log":
        """The log with `Kind.bare` kinds."""
        numbers = Numbering[Kind]()
        renumbered = np.array([numbers[kind.bare()] for kind in self.kinds], dtype=np.int64)
        return replace(self, kind=renumbered[self.kind], kinds=list(numbers), ends=None)

    def kind_at(self, alert: int) -> Kind:
        kind = self.kinds[self.kind[alert]]
        return kind if self.ends is None else self.spare.restored(kind, int(self.ends[alert]))

    def matching(
        self, host: str | None = None, since: float | None = None, until: float | None = None
    ) -> "Log":
        """The alerts in [since, until) that have `host` as their host, its address, or one of their ends."""
        log = self.only(
            (self.seconds >= (since or -np.inf)) & (self.seconds < (np.inf if until is None else until))
        )
        if host is None:
            return log
        wanted = respell_host(host).casefold()

        def concerns(kind: Kind) -> bool:
            return wanted in (kind.host.casefold(), kind.agent_address, kind.source, kind.target)

        chosen = np.array(list(map(concerns, log.kinds)), dtype=np.bool_)[log.kind]
        for alert in [] if log.ends is None else np.flatnonzero(log.ends).tolist():
            chosen[alert] = concerns(log.kind_at(alert))
        return log.only(chosen)

    def records(self, limit: int = 10, *, raw: bool = False) -> list[dict[str, Any]]:
        """The first alerts in the order of time, as `conjectural alerts show --json` prints them.

        With `raw`, each has its `file`, its `line`, and as `raw` the text, which is read again from there.
        """
        first = self.only(np.argsort(self.seconds, kind="stable")[:limit])
        records = [
            {"time": times.iso(seconds)} | _as_json(first.kind_at(alert))
            for alert, seconds in enumerate(first.seconds.tolist())
        ]
        if raw and first.place is not None:
            for record, place in zip(records, located(self.files, first.place.tolist()), strict=True):
                record.update(place._asdict())
        return records

    def summary(self) -> dict[str, Any]:
        """The alerts' number, priorities and time span, as `alerts count --json` prints them."""
        by_priority: Counter[str] = Counter()
        for kind, count in zip(
            self.kinds, np.bincount(self.kind, minlength=len(self.kinds)).tolist(), strict=True
        ):
            by_priority[kind.priority] += count
        return {
            "alerts": len(self.seconds),
            "skipped": self.skipped,
            "by_priority": dict(sorted((+by_priority).items(), key=lambda pair: (len(pair[0]), pair[0]))),
            "first": times.iso(self.seconds.min()) if len(self.seconds) else None,
            "last": times.iso(self.seconds.max()) if len(self.seconds) else None,
            "problems": list(self.problems),
            "notes": list(self.notes),
        }


def _as_json(kind: Kind) -> dict[str, Any]:
    fields = asdict(kind)
    return fields | {name: fields[name] or None for name in ("source", "target", "rule", "agent_address")}


def read_logs(sources: str | PathLike[str] | Iterable[str | PathLike[str]], **options: Any) -> Log:
    """Read the alerts in files, archives, folders, or "-" for standard input, whatever their format.

    An alert in two files counts once. The result is for `fit_site`, `replay` or `Twin`, and has a `summary()`
    and `notes` on what was assumed.

    The options are `year`, `timezone`, `time_format`, `home_net` for the site's own networks,
    `time_column`, `signature_column`, `host_column` and `priority_column` for columns with unusual names,
    `priority_scale` for what their numbers mean, and `product` for files that declare your own products.
    `keep_text` holds what comes from a pipe in memory, for `records(raw=True)`.
    """
    keeps_text = options.pop("keep_text", False)
    settings = LogOptions(**options)
    notes = list[str]()
    kinds = Numbering[KindKey]()
    zone = times.find_zone(settings.timezone or "UTC")
    paths = [Path(sources)] if isinstance(sources, str | PathLike) else list(map(Path, sources))
    spare = SpareEnds()
    read = list(_read_files(paths, settings, kinds, spare, keeps_text, notes))
    sources_of = {file.collector: source for file, source in read}
    files = [file for file, _ in read]
    named = [kind_of(*key) for key in kinds]
    files = _without_strangers(files, named, notes)
    if not files:
        causes = " ".join(_shortened(notes[:3])) or "It is empty."
        raise ConjecturalError(f"{', '.join(map(str, paths))}: no log can be read. {causes}")
    alerts, year = _settle_times(files, settings, zone)
    notes = _shortened(notes) + (_shortened(drop_copies(alerts, named)) if len(alerts) > 1 else [])
    notes += drop_updates(alerts, [collector for _, collector in files])
    seconds = np.concatenate([alert.seconds[alert.kept] for alert in alerts])
    kind = np.concatenate([alert.kind[alert.kept] for alert in alerts], dtype=np.int64)
    kept = np.concatenate([alert.kept for alert in alerts])
    counts = np.bincount(kind, minlength=len(named)).tolist()
    notes += _shortened(list(_partial_exports(files)))
    notes += _unmet_declarations(files, settings.declared)
    notes += _doubts(files, list(compress(named, counts)))
    if homeless := sum(count for alike, count in zip(named, counts, strict=True) if not alike.host):
        notes.append(f"{homeless:,} of the {len(kind):,} alerts {NO_HOST}")
    assumed = [alert.assumed for alert in alerts if alert.kept.any()]
    notes += [times.assumed_year(year)] * any(lacks & Lacks.YEAR for lacks in assumed)
    notes += [times.ASSUMED_ZONE] * any(lacks & Lacks.ZONE for lacks in assumed)
    return Log(
        seconds,
        kind,
        named,
        sum(collector.skipped for _, collector in files),
        [
            f"{member.name}, line {line}: {cause}"
            for member, collector in files
            for line, cause in collector.problems
        ],
        notes,
        settings.home_net,
        {member.name: _forms(member, collector) for member, collector in files if collector.forms},
        [sources_of[collector] for _, collector in files],
        np.flatnonzero(kept).astype(np.min_scalar_type(len(kept))),
        np.concatenate([np.asarray(collector.ends) for _, collector in files])[kept] if spare else None,
        spare,
    )


def _read_files(
    paths: list[Path],
    options: LogOptions,
    kinds: Numbering[KindKey],
    spare: SpareEnds,
    keeps_text: bool,
    notes: list[str],
) -> Iterator[tuple[_File, LogFile]]:
    listed = files_in(paths, notes)
    for path, in_folder in listed:
        try:
            whole = []
            for member in members_of(path, in_folder, notes):
                is_compared = member.is_one_of_many or len(listed) > 1
                collector = Collector(options, kinds, keeps_details=is_compared, spare=spare)
                try:
                    with reading():
                        blocks = in_utf8(member.blocks)
                        kept = list(blocks) if keeps_text and not path.is_file() else None
                        layout = _read_blocks(blocks if kept is None else iter(kept), collector)
                    whole.append((_File(member, collector), _log_file(member, path, collector, layout, kept)))
                except ConjecturalError as error:
                    if isinstance(error, PastLimitError) or not member.is_one_of_many:
                        raise
                    notes.append(f"{member.name} was left out: {error}")
            yield from whole
        except ConjecturalError as error:
            if isinstance(error, PastLimitError) or not in_folder:
                raise ConjecturalError(f"{path}: {error}") from None
            notes.append(f"{path} was left out: {error}")


def _log_file(
    member: Member, path: Path, collector: Collector, layout: layouts.Layout | None, kept: list[bytes] | None
) -> LogFile:
    continuations = [CONTINUATIONS.get(record) for envelopes, record in collector.forms if not envelopes]
    has_paragraphs = bool(continuations) and all(goes_on and not goes_on.lasts for goes_on in continuations)
    is_table = bool(layout and layout.header)
    return LogFile(
        member.name, path, collector.options, collector.line, layout is None, has_paragraphs, is_table, kept
    )


def _read_blocks(blocks: Iterator[bytes], collector: Collector) -> layouts.Layout | None:
    """Read a file, and return its layout. One JSON document has none."""
    first = next(blocks, b"")
    blocks = chain([first], blocks)
    head = decode_loosely(first[: layouts.HEAD_BYTES])
    if not head.strip():
        raise ConjecturalError("the file is empty.")
    collector.first_line = layouts.first_line(head)[:200]
    layout = None
    if layouts.JSON_DOCUMENT.match(head):
        layouts.read_document(blocks, collector)
    elif layout := layouts.find_layout(head, collector.options):
        layouts.read_lines(layout, whole_lines(blocks), collector)
    else:
        raise ConjecturalError(layouts.unknown_form(head))
    layers.finish(collector)
    layouts.check_readable(collector)
    return layout


def _without_strangers(files: list[_File], kinds: Sequence[Kind], notes: list[str]) -> list[_File]:
    """Leave out what only lies beside the logs, such as a sensor's own diary."""

    def lack_of_table(collector: Collector) -> str:
        if {record for _, record in collector.forms} != {table.NAME}:
            return ""
        if not any(kinds[kind].host for kind in set(collector.kind)):
            return "host"
        return "signature" * (collector.unproven == len(collector.kind) and not collector.has_graded_messages)

    has_sensor = any(collector.carried.has_sensor for _, collector in files)
    kept = []
    is_quiet = any(collector.seconds or collector.other_events or collector.skipped for _, collector in files)
    for member, collector in files:
        if collector.foreign_lines and not is_quiet:
            if not member.is_one_of_many:
                raise ConjecturalError(f"{member.name}: {layouts.unknown_form(collector.first_line)}")
            notes.append(f"{member.name} was left out: {layouts.unknown_form(collector.first_line)}")
        elif has_sensor and member.is_one_of_many and (lack := lack_of_table(collector)):
            notes.append(f"{member.name} was left out: it names no {lack}. To read it, give its own name.")
        else:
            kept.append(_File(member, collector))
    return kept


def _partial_exports(files: Sequence[_File]) -> Iterator[str]:
    """Notes on what files say that they lack. Pages of one search state the same number of matches."""
    pages = defaultdict(list)
    for member, collector in files:
        yield from (f"{member.name}: {note}" for note in collector.notes)
        if collector.ends_in_preview:
            yield f"{member.name}: It is partial, since it ends with a preview. Export the finished search."
        if collector.hits < collector.matches:
            pages[collector.matches].append(_File(member, collector))
    for matches, of_search in pages.items():
        if (hits := sum(collector.hits for _, collector in of_search)) < matches:
            yield (
                f"{of_search[0].member.name}: It is partial, with {hits:,} hits of at least {matches:,}. "
                "Export the other pages too, or search a shorter time."
            )


def _unmet_declarations(files: Sequence[_File], declared: Sequence[Product]) -> Iterator[str]:
    """Notes on what a user's product names and no record has, which may be a typo."""
    for product in declared:
        names = {name for _, collector in files for name in collector.names_by_form.get(product.name, ())}
        absent = [
            name
            for alternatives in product.expected_fields
            if names.isdisjoint(map(plain, alternatives))
            for name in alternatives
        ]
        if not names:
            yield f"No record was read as {quote(product.name)}. Check [known_by] in its file."
        elif absent:
            yield (
                f"No record of {quote(product.name)} has a field {' or '.join(map(quote, absent))}. "
                "Check the spelling in its file."
            )


def _doubts(files: Sequence[_File], kinds: Sequence[Kind]) -> Iterator[str]:
    if barren := [
        member.name
        for member, collector in files
        if not collector.seconds and (collector.other_events > 1 or collector.foreign_lines)
    ]:
        more = f" and {len(barren) - 3:,} more" * (len(barren) > 3)
        remedy = " If its rows are alerts, --signature-column names their signature." * (not kinds)
        yield f"There are only events that are no alerts in {', '.join(barren[:3])}{more}.{remedy}"
    yield from islice(_sent_twice(files), 1)
    if guessed := [member.name for member, collector in files if collector.guessed_encoding]:
        yield f"{guessed[0]} has lines that are not UTF-8. They are read as Windows-1252."
    if kinds and not any(kind.signature for kind in kinds):
        yield "No alert has a signature. For a table, --signature-column names it."
    if odd := sorted({kind.priority for kind in kinds if kind.grade == "none"} - {"none", "0"}):
        yield f"Priorities such as {quote(odd[0])} are unknown, and get the weight of `none`."
    yield from dict.fromkeys(note for _, collector in files for note in collector.guesses)


def _sent_twice(files: Sequence[_File]) -> Iterator[str]:
    for member, collector in files:
        records = {record for _, record in collector.forms}
        for product in PRODUCTS:
            if records >= {product.name, product.also_sent_as}:
                yield (
                    f"{member.name} has alerts both as {product.name} and in the {product.also_sent_as}. If "
                    "the sensor sends each in both, it counts twice: turn one off, or keep them in two files."
                )


def _shortened(notes: list[str]) -> list[str]:
    """The first notes, with the remedy said only once: a folder may have many files of no known form."""
    first = next((at for at, note in enumerate(notes) if layouts.FLAGS in note), 0) + 1
    notes = notes[:first] + [note.removesuffix(f" {layouts.FLAGS}") for note in notes[first:]]
    more = len(notes) - _LISTED_NOTES
    return notes if more <= 1 else [*notes[:_LISTED_NOTES], f"{more:,} more such notes are not shown."]


def _forms(member: Member, collector: Collector) -> list[str]:
    layered = ([record, *envelopes[::-1], *member.containers[::-1]] for envelopes, record in collector.forms)
    return list(dict.fromkeys(" in ".join(name for name, _ in groupby(names)) for names in layered))


def _settle_times(files: Sequence[_File], options: LogOptions, zone: tzinfo) -> tuple[list[FileAlerts], int]:
    """Give each file's times their order, year and zone. Also returns the first yearless time's year."""
    parts = []
    passed = []
    year = 0
    for member, collector in files:
        file_seconds = np.asarray(collector.seconds)
        lacking = np.asarray(collector.lacks)
        with about(member.name):
            times.settle_order(file_seconds, lacking, collector.clock.day_first)
        parts.append(file_seconds)
        passed.append(times.years_passed(file_seconds[lacking & Lacks.YEAR > 0]))
    seconds = np.concatenate(parts)
    lacks = np.concatenate([np.asarray(collector.lacks) for _, collector in files])
    if (yearless := lacks & Lacks.YEAR > 0).any():
        years = _align_files(seconds[yearless], passed)
        seconds[yearless], year = times.put_in_years(
            seconds[yearless], years, options.year, datetime.now(UTC)
        )
    if (local := lacks & Lacks.ZONE > 0).any():
        seconds[local] = times.put_in_zone(seconds[local], zone)
    alerts = [
        FileAlerts(
            member.name,
            frozenset(collector.forms),
            file_seconds,
            np.asarray(collector.kind),
            np.asarray(collector.details or [], dtype=np.int64),
            int(np.bitwise_or.reduce(collector.lacks)) & options.unstated,
            collector.has_shipping_times,
        )
        for (member, collector), file_seconds in zip(
            files, np.split(seconds, np.cumsum(list(map(len, parts)))[:-1]), strict=True
        )
    ]
    return alerts, year


def _align_files(seconds: Floats, passed: Sequence[Ints]) -> Ints:
    """The New Years passed at each time. A file that begins over half a year before another is a year on."""
    files = [years for years in passed if len(years)]
    parts = np.split(seconds, np.cumsum([len(file) for file in files])[:-1])
    begins = [part[years == 0].min() for part, years in zip(parts, files, strict=True)]
    return np.concatenate(
        [years + (max(begins) - begin > 183 * times.DAY) for years, begin in zip(files, begins, strict=True)]
    )
