"""Each finding once, though its product writes it again whenever it changes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conjectural.alerts.logs.alert import Finding
from conjectural.alerts.logs.collector import Collector
from conjectural.alerts.logs.duplicates.among_files import FileAlerts


class _Record(NamedTuple):
    seconds: float
    finding: Finding
    file: FileAlerts
    place: int  # among the file's alerts


def drop_updates(files: Sequence[FileAlerts], collectors: Sequence[Collector]) -> list[str]:
    """Clears `kept` for the surplus records of each finding. Returns a note on that."""
    histories = defaultdict(list)
    for file, collector in zip(files, collectors, strict=True):
        if collector.finding is None:
            continue
        findings = list(collector.findings)
        for place in np.flatnonzero(file.kept).tolist():
            if finding := findings[collector.finding[place]]:
                histories[finding.id].append(_Record(file.seconds[place], finding, file, place))
    surplus = [record for history in histories.values() for record in _surplus(history)]
    for record in surplus:
        record.file.kept[record.place] = False
    note = f"A finding that was updated counts once, which leaves out {len(surplus):,} of the records."
    return [note] if surplus else []


def _surplus(history: Sequence[_Record]) -> list[_Record]:
    """The records of one finding that do not count."""
    in_order = sorted(history, key=lambda record: record.seconds)
    if in_order[-1].finding.replaces:
        return in_order[:-1]
    updates = [record for record in in_order if record.finding.is_update]
    return updates if len(updates) < len(in_order) else updates[1:]
