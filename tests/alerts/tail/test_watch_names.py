"""A named log keeps its place through headers, stubs, long absences and an upgrade."""

import gzip
import os
import shutil
import time
from base64 import b64encode

import msgspec
import pytest
from live_logs import BEGINS, HEADERS, append, record

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.tail.named import NamedLog
from conjectural.alerts.tail.pattern import SavedPattern
from conjectural.alerts.tail.segment import fingerprint
from conjectural.alerts.watch.migration import upgraded

HEADER = HEADERS["csv"]


def lines(*offsets, form="eve"):
    return "".join(record(form, BEGINS + offset) for offset in offsets)


def rows(*offsets):
    return lines(*offsets, form="csv")


class Follower:
    """Follows one name, and notes the offset in time of each alert that it reads."""

    def __init__(self, folder):
        self.path = folder / "alerts.log"
        self.saved = SavedPattern(is_name=True)
        self.now = time.time()
        self.offsets = []
        self.warnings = []

    def old(self, ending):
        return self.path.with_name(f"alerts.log.{ending}")

    def begin(self, from_start=True):
        self.restart()
        self.log.begin(from_start)
        self.read()

    def restart(self):
        self.saved = msgspec.json.decode(msgspec.json.encode(self.saved), type=SavedPattern)
        self.log = NamedLog(self.path, self.saved, LogOptions(), self.warnings.append, (), ())

    def upgrade(self, read, previous="", done=()):
        """Start from a state of format 2, which had `read` that of the live file."""
        position = {
            "cursor": cursor_after(read) | {"inode": self.path.stat().st_ino},
            "previous": cursor_after(previous),
            "done": [fingerprint(text.encode()) for text in done],
        }
        reading = {"format": "table", "header": b64encode(HEADER.strip().encode()).decode()}
        source = {"position": position, "reading": reading, "begins_file": False}
        state = upgraded({"sources": {str(self.path): source}}, 2)
        self.saved = state["logs"][str(self.path)]

    def read(self, later=0):
        self.now += later
        for _ in range(8):
            for lane in self.log.lanes(None, self.now, may_put_off=False):
                self.offsets += [seconds - BEGINS for batch in lane.read(None) for seconds in batch.seconds]
        return self.offsets

    def warned(self, words):
        return sum(words in warning for warning in self.warnings)


def cursor_after(text):
    encoded = b64encode(text.encode()).decode()
    return {"head": encoded, "offset": len(text), "tail": encoded}


def age(path, seconds=1000):
    os.utime(path, (time.time() - seconds,) * 2)


@pytest.fixture
def follower(tmp_path):
    return Follower(tmp_path)


@pytest.mark.parametrize("previous", ["", HEADER + rows(2, 3)])
def test_an_upgrade_at_a_header_repeats_no_old_file(previous, follower):
    past = [HEADER + rows(0, 1), HEADER + rows(2, 3)]
    append(follower.old(2), past[0])
    append(follower.old(1), past[1])
    append(follower.path, HEADER + rows(4))
    follower.upgrade(HEADER, previous, past)
    follower.restart()
    assert (follower.read(), follower.warnings) == ([4], [])


@pytest.mark.parametrize("is_upgraded", [False, True])
@pytest.mark.parametrize("rotate", [shutil.move, shutil.copy])
def test_a_file_that_had_only_its_header_goes_on_in_its_rotation(rotate, is_upgraded, follower):
    append(follower.path, HEADER)
    follower.upgrade(HEADER) if is_upgraded else follower.begin()
    append(follower.old("2.gz"), gzip.compress(HEADER.encode()))
    append(follower.path, rows(0))
    age(follower.path)
    rotate(follower.path, follower.old(1))
    follower.path.write_text(HEADER + rows(1, 2, 3))
    follower.restart()
    assert (follower.read(), follower.warnings) == ([0, 1, 2, 3], [])


def test_a_header_goes_on_in_its_copy_though_its_own_file_was_rotated_later(follower):
    append(follower.path, HEADER)
    follower.begin()
    append(follower.old(2), HEADER + rows(0))
    age(follower.old(2))
    follower.path.rename(follower.old(1))
    append(follower.path, HEADER + rows(1, 2))
    follower.restart()
    assert (follower.read(), follower.warnings) == ([0, 1, 2], [])


def test_a_log_that_was_away_for_days_is_not_read_again(follower, tmp_path):
    append(follower.path, lines(0))
    follower.begin()
    (tmp_path / "away").mkdir()
    follower.path.rename(tmp_path / "away/log")
    follower.restart()
    follower.read()
    follower.read(later=2 * DAY)
    (tmp_path / "away/log").rename(follower.path)
    append(follower.path, lines(1))
    assert (follower.read(), follower.warned("lost")) == ([0, 1], 0)


def test_a_table_that_was_emptied_days_ago_keeps_its_columns(follower):
    append(follower.path, HEADER + rows(0))
    follower.begin()
    os.truncate(follower.path, 0)
    follower.read()
    follower.read(later=2 * DAY)
    append(follower.path, rows(1))
    assert follower.read() == [0, 1]


def test_only_so_many_files_that_are_gone_are_remembered(follower, monkeypatch):
    monkeypatch.setattr("conjectural.alerts.tail.named._MOST_GONE", 2)
    follower.begin()
    for offset in range(6):
        follower.path.write_text(lines(offset))
        follower.read(later=1)
    assert [file.number for file in follower.saved.files] == [4, 5, 6]


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("is_deleted", [False, True])
def test_a_quiet_file_is_read_while_it_is_written_out_of_sight(is_deleted, restarts, follower, tmp_path):
    append(follower.path, lines(0))
    age(follower.path)
    follower.begin()
    if restarts:
        follower.restart()
        follower.read()
    (tmp_path / "away").mkdir()
    with follower.path.open("a") as writer:
        follower.path.unlink() if is_deleted else follower.path.rename(tmp_path / "away/log")
        follower.read()
        writer.write(lines(1))
    append(follower.path, lines(2))
    assert (follower.read(), follower.warned("lost")) == ([0, 1, 2], 0)
    # A deleted file is let go once it has a successor, or its space would never be freed.
    assert len(follower.log.lanes(None, follower.now, may_put_off=False)) == 2 - is_deleted


def test_a_stub_is_not_the_start_of_a_later_file(follower):
    follower.begin()
    append(follower.old(2), lines(0)[:20])
    follower.read()
    append(follower.old(1), lines(0)[20:])
    age(follower.old(2), 20)
    age(follower.old(1), 10)
    append(follower.path, lines(1, 2))
    assert follower.read() == [0, 1, 2]


def test_a_stub_is_no_copy_of_an_earlier_file(follower):
    append(follower.path, lines(0))
    follower.begin()
    follower.path.rename(follower.old(2))
    append(follower.path, lines(1)[:20])
    follower.read()
    shutil.copy(follower.path, follower.old(1))
    os.truncate(follower.path, 0)
    follower.read()
    append(follower.path, lines(1)[20:])
    assert follower.read() == [0, 1]


def test_members_that_are_added_to_a_compressed_log_are_read(follower):
    append(follower.path, gzip.compress(lines(0).encode()))
    follower.begin(from_start=False)
    append(follower.path, gzip.compress(lines(1).encode()))
    assert follower.read() == [1]


def test_a_log_that_went_while_the_watcher_was_down_is_missed_when_the_next_begins(follower):
    append(follower.path, lines(0))
    follower.begin()
    follower.path.unlink()
    follower.restart()
    follower.read()
    assert not follower.warned("lost")
    follower.restart()
    append(follower.path, lines(1))
    assert (follower.read(), follower.warned("lost")) == ([0, 1], 1)


def test_a_new_file_with_the_same_long_start_is_followed_from_its_end(follower):
    start = lines(*range(40))
    append(follower.path, start + lines(40))
    follower.begin()
    append(follower.path, lines(41))
    follower.path.rename(follower.old(1))
    append(follower.path, start + lines(42))
    follower.read()
    append(follower.path, lines(43))
    assert (follower.read()[40:], follower.warned("was changed")) == ([40, 41, 43], 1)
