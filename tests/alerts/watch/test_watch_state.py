"""The watcher's saved state: what it resumes, and what it refuses."""

import json
import shutil

import pytest
from live_logs import BEGINS, append, record
from watching import DAY, SAMPLES, SITE, counts, decisions, replayed, taken, taker

from conjectural import ConjecturalError, confirm_response, load_site, read_logs, replay


def test_a_line_that_was_not_taken_comes_again_unchanged(watch):
    watch.write(0, 130)
    with watch.start() as watcher:
        first = next(iter(watcher))
    watch.write(5)
    lines = watch.to_end()
    assert (lines[0], counts(lines[1:])) == (first, [(0, 0), (1, 1)])


def test_a_second_watcher_is_refused(watch):
    with watch.start(), pytest.raises(ConjecturalError, match="another watcher"):
        watch.start()
    watch.write(0)
    assert counts(watch.to_end()) == [(1, 0)]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: "", "damaged"),
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"windows":1', '"windows":7'), "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: text.replace('"format":3', '"format":4'), "later release"),
    ],
)
def test_damaged_state_is_named_and_left_alone(damage, words, watch):
    watch.write(0)
    watch.to_end()
    watch.state.write_text(damaged := damage(watch.state.read_text()))
    with pytest.raises(ConjecturalError, match=f"state.json: .*{words}"):
        watch.start()
    assert watch.state.read_text() == damaged


def test_another_site_model_is_refused_unless_it_is_a_refit(watch):
    watch.write(0, 1)
    with watch.start() as watcher:
        watcher.poll()
    saved, other = watch.state.read_bytes(), SITE.model_copy(update={"response_cost": 3.0})
    with pytest.raises(ConjecturalError, match="another site model"):
        watch.start(site=other)
    with pytest.raises(ConjecturalError, match="windows are of 60 s"):
        watch.start(site=SITE.model_copy(update={"window_seconds": 30}), refitted=True)
    assert watch.state.read_bytes() == saved
    watch.write(2)
    assert counts(watch.to_end(site=other, refitted=True)) == [(3, 0)]


def test_the_stored_sample_of_a_state_of_format_1_loses_no_alert_and_no_response(watch, tmp_path):
    """It was saved within a line of the log, with a response yet to be delivered."""
    shutil.copy(SAMPLES / "watch-1/state.json", watch.state)
    text = (SAMPLES / "watch-1/alerts.json").read_text()
    watch.log.write_text(text)
    site = load_site(SAMPLES / "site-1.json")
    lines = decisions(watch.to_end(site=site, on_response=taker(tmp_path)))
    expected = replayed(tmp_path, text, site=site)[-len(lines) :]
    assert [(one["time"], one["alerts"]) for one in lines] == [
        (one["time"], one["alerts"]) for one in expected
    ]
    assert watch.warned("The state was of format 1") == 1
    # That format kept no peers, so a later host cannot be tied to this one's incident, as it is in a replay.
    (owed,) = taken(tmp_path)
    assert owed["host"] == owed["why"][0]["host"] == "10.0.0.11"
    confirm_response(watch.state, owed["id"], benign=True)
    append(watch.log, "".join(record("eve", BEGINS + DAY, one["signature"]) for one in owed["why"]))
    assert 0 < watch.to_end(site=site)[-1]["unusualness"] < 0.15 * len(owed["why"])
    assert watch.warned("The state was of format 1") == 1


@pytest.mark.parametrize("saves_site", [False, True])
def test_a_state_of_format_1_is_respelled_with_its_site_model(saves_site, watch, tmp_path):
    """Its memory, an open window and a held alert have revisions, and an address that is written in full."""
    stored = SAMPLES / "watch-1/spellings"
    shutil.copy(stored / "state.json", watch.state)
    site, text = load_site(stored / "site.json"), (stored / "alerts.json").read_text()
    if saves_site:
        site.save(tmp_path / "site.json")
        site = load_site(tmp_path / "site.json")
    for rule in ("1:7:4", "1:8:2", "1:9:4"):
        text += json.dumps({"timestamp": "03/05-02:30:01.000000", "dst_addr": "fd00::5", "rule": rule}) + "\n"
    watch.log.write_text(text)
    lines = watch.to_end(site=site)
    expected = replay(read_logs(watch.log, year=2025), site).verdicts[1:]
    assert [line["alerts"] for line in lines] == [one.alerts for one in expected]
    state = json.loads(watch.state.read_text())
    seen = {(one[0], one[1]) for one in state["state"]["advice"]["defence"]["memory"]["seen"]}
    assert (seen, state["format"]) == ({(f"1:{rule}", "fd00::5") for rule in (7, 8, 9)}, 3)


def test_a_model_that_knows_none_of_the_hosts_gets_a_note_to_refit(watch):
    watch.write(0)
    watch.to_end()
    assert not watch.warned("hardly occur")
    append(watch.log, "".join(record("eve", BEGINS + 60 + step, host="10.7.7.7") for step in range(400)))
    with watch.start() as watcher:
        watcher.poll()
        assert watch.warned("hardly occur") == 1
