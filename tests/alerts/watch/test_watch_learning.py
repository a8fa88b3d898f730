"""A watcher without a site model."""

import gzip

import pytest
from live_logs import append
from made_up_days import DAY, HOUR, LIVE, START, background, csv_of, intrusion, names
from watching import SITE

from conjectural import ConjecturalError, confirm_response, fit_site, read_logs

HEADER = "time,name,host,severity\n"


def usual(start, end):
    return background(start, end, names(4), every=120)


def named(lines):
    return [one["host"] for line in lines for one in line["responses"]]


def test_it_learns_from_its_first_two_days_and_a_restart_changes_nothing(watch):
    alerts = sorted(
        usual(START, LIVE + 2 * HOUR) + intrusion(START + DAY, "host-2") + intrusion(LIVE + HOUR, "host-1")
    )
    watch.log.write_text(HEADER + csv_of(alerts))
    lines = watch.to_end(site=None)
    assert ([line["learning"] for line in lines].index(False), named(lines)) == (2880, ["host-1"])
    assert (watch.warned("no site model"), watch.warned("advice begins")) == (1, 1)
    watch.state.unlink()
    watch.log.write_text(HEADER)
    again = []
    for part in (alerts[:900], alerts[900:1460], alerts[1460:]):
        append(watch.log, csv_of(part))
        with watch.start(site=None) as watcher:
            again += watcher.poll()
    assert again + watch.to_end(site=None) == lines


@pytest.mark.parametrize(("hours", "advises"), [(48, True), (10, False)])
def test_it_learns_from_the_logs_that_are_there_with_their_rotated_copies(hours, advises, watch):
    older = HEADER + csv_of(usual(LIVE - hours * HOUR, LIVE - HOUR))
    watch.log.with_name("alerts.json.1.gz").write_bytes(gzip.compress(older.encode()))
    watch.log.with_name("alerts.json.2").write_text("no log at all\n")
    watch.log.write_text(HEADER + csv_of(usual(LIVE - HOUR, LIVE)))
    assert watch.to_end(site=None, from_start=False) == []
    append(watch.log, csv_of(usual(LIVE, LIVE + HOUR) + intrusion(LIVE + 600, "host-1")))
    assert named(watch.to_end(site=None, from_start=False)) == ["host-1"] * advises
    assert (watch.warned("logs that are there"), watch.warned("38 more hours")) == (
        (1, 0) if advises else (0, 2)
    )


@pytest.mark.parametrize("benign", [False, True])
def test_a_refit_leaves_out_the_evidence_of_a_response_unless_it_was_benign(benign, watch):
    watch.log.write_text(HEADER + csv_of(usual(START, LIVE)))
    watch.to_end(site=None, from_start=False)
    beliefs = []
    for start in range(LIVE, LIVE + 4 * DAY, DAY):
        append(watch.log, csv_of(usual(start, start + DAY) + intrusion(start + HOUR, "host-1", gap=600)))
        for line in (line for line in watch.to_end(site=None) if line["responses"]):
            beliefs.append(line["compromised"])
            confirm_response(watch.state, line["id"], benign=benign)
    assert len(beliefs) == (1 if benign else 4)
    assert watch.warned("learned again") >= 3


def test_it_refits_as_the_site_grows_noisier(watch):
    noise = [(time, f"odd {time}", f"host-{time % 4}") for time in range(LIVE, LIVE + 6 * DAY, 3601)]
    watch.log.write_text(HEADER + csv_of(usual(START, LIVE + 6 * DAY) + noise))
    days = [line["compromised"] for line in watch.to_end(site=None)][2880:]
    assert max(days[-1440:]) < 0.7 * max(days[:1440])


def test_a_state_does_not_change_between_a_given_and_its_own_model_unasked(watch):
    watch.write(0)
    watch.to_end(site=None)
    with pytest.raises(ConjecturalError, match="fitted its own"):
        watch.start()
    watch.to_end(site=SITE, refitted=True)
    with pytest.raises(ConjecturalError, match="Give that model"):
        watch.start(site=None)
    watch.write(60)
    assert [line["alerts"] for line in watch.to_end(site=None, refitted=True)] == [1]


def test_a_gap_in_the_log_is_no_history(watch):
    watch.log.write_text(
        HEADER + csv_of(usual(LIVE - 5 * DAY, LIVE - 5 * DAY + 300) + usual(LIVE - HOUR, LIVE))
    )
    watch.to_end(site=None, from_start=False)
    assert (watch.warned("logs that are there"), watch.warned("more hours")) == (0, 1)
    assert "too short" in fit_site(read_logs(watch.log)).notes[0]
