"""The watcher hands responses on, and is told what was done."""

import json

import pytest
from live_logs import BEGINS, append, burst, record
from watching import DAY, SITE, taken, taker

from conjectural import ConjecturalError, confirm_response, read_logs, replay
from conjectural.alerts.watch import eviction


def test_the_belief_follows_what_was_really_done(watch):
    watch.write(0)
    append(watch.log, "".join(burst("eve", BEGINS + 60)))
    watch.write(130, 190)
    (response,) = [line for line in watch.to_end() if line["action"] == "stop"]
    with pytest.raises(ConjecturalError, match="unknown recent response"):
        confirm_response(watch.state, "20250305T000900Z")
    confirm_response(watch.state, response["id"], carried_out=False)
    watch.write(250)
    (line,) = watch.to_end()
    never = replay(read_logs(watch.log), SITE.model_copy(update={"response_cost": 1000.0})).verdicts[-1]
    assert (line["compromised"], line["action"]) == (pytest.approx(never.compromised), "stop")
    assert (line["why"], line["host"]) == (response["why"], response["host"])


@pytest.mark.parametrize(("host", "named"), [(None, []), ("10.0.0.11", ["10.0.0.12"])])
def test_a_response_of_the_engineers_own_explains_what_follows_on_its_hosts(host, named, watch):
    watch.write(0)
    watch.to_end()
    confirm_response(watch.state, host=host)
    for start, hosts in ((60, named), (2400, ["10.0.0.11", "10.0.0.12"])):
        append(
            watch.log, "".join(burst("eve", BEGINS + start) + burst("eve", BEGINS + start + 9, "10.0.0.12"))
        )
        assert sorted(one["host"] for line in watch.to_end() for one in line["responses"]) == hosts


def test_a_confirmation_that_makes_no_sense_is_refused(watch):
    append(watch.log, "".join(burst("eve", BEGINS)))
    (line,) = watch.to_end()
    for words, given in {
        "was benign": {"benign": True},
        "not carried out": {"carried_out": False},
        "unknown host": {"host": "10.0.0.111"},
        "another host": {"response": line["id"], "host": "10.0.0.10"},
    }.items():
        with pytest.raises(ConjecturalError, match=words):
            confirm_response(watch.state, **given)


@pytest.mark.parametrize("refitted", [False, True])
@pytest.mark.parametrize("benign", [False, True])
def test_only_the_operators_word_discounts_a_pattern(benign, refitted, watch):
    def login(hours, host, name="SAMPLE First login"):
        append(
            watch.log, "".join(record("eve", BEGINS + 3600 * hours, f"{name} {i}", host) for i in range(6))
        )
        return watch.to_end(site=site, refitted=refitted)[-1]

    site = SITE
    confirm_response(watch.state, login(0, "10.0.0.10")["id"], benign=benign)
    site = SITE.model_copy(update={"response_cost": 1.3}) if refitted else SITE
    login(0.1, "10.0.0.20", "SAMPLE Other")
    assert login(1, "10.0.0.11")["action"] == ("continue" if benign else "stop")
    assert login(2, "10.0.0.11", "SAMPLE Shell")["action"] == "stop"


def test_each_host_has_its_own_delivery_and_cooldown(watch, tmp_path):
    hosts = ["10.0.0.10", "10.0.0.11", "10.0.0.11", "10.0.0.12"]
    for start, host in zip((0, 10, 7200, 7210), hosts, strict=True):
        append(watch.log, "".join(burst("eve", BEGINS + start, host)))
    lines = [line for line in watch.to_end(on_response=taker(tmp_path), cooldown=DAY) if line["responses"]]
    advised = [(line, one) for line in lines for one in line["responses"]]
    assert ([one["host"] for _, one in advised], len({one["id"] for _, one in advised})) == (hosts, 4)
    del advised[2]
    for got, (line, one) in zip(taken(tmp_path), advised, strict=True):
        assert got == line | {key: one[key] for key in ("id", "host", "address", "why", "compromised")}
        assert {reason["host"] for reason in got["why"]} == {got["host"]}
    assert json.loads(watch.state.read_text())["state"]["dispatch"]["program"]["lines"] == {}


def test_a_flood_of_names_is_counted_and_leaves_room_for_a_known_host(watch, monkeypatch):
    monkeypatch.setattr(eviction, "CAPACITY", 500)
    flood = [record("eve", BEGINS, "SAMPLE Probe", f"10.1.{i // 250}.{i % 250}") for i in range(1000)]
    flood += [record("eve", BEGINS, f"SAMPLE Noise {i}", "10.0.0.10") for i in range(1000)]
    append(watch.log, "".join(flood + burst("eve", BEGINS) + flood))
    (line,) = watch.to_end()
    reasons = {one["host"]: len(one["why"]) for one in line["responses"]}
    assert (line["alerts"], reasons.keys(), reasons["10.0.0.11"]) == (4009, {"10.0.0.10", "10.0.0.11"}, 9)
    assert watch.warned("too many hosts and signatures") == 1


@pytest.mark.parametrize(("cooldown", "handed"), [(300, 2), (DAY, 1)])
def test_the_program_gets_each_response_outside_the_cooldown(cooldown, handed, watch, tmp_path):
    append(
        watch.log,
        "".join(burst("eve", BEGINS, "$(touch made)") + burst("eve", BEGINS + 20_000, "$(touch made)")),
    )
    lines = watch.to_end(on_response=taker(tmp_path), cooldown=cooldown)
    responses = [line for line in lines if line["action"] == "stop"]
    assert (len({one["id"] for one in responses}), taken(tmp_path)) == (2, responses[:handed])
    assert watch.warned("cooldown") == 2 - handed


@pytest.mark.parametrize(("then", "words"), [("sys.exit(3)", "status 3"), ("time.sleep(600)", "timeout")])
def test_a_failing_program_is_tried_a_bounded_number_of_times(then, words, watch, tmp_path):
    append(watch.log, "".join(burst("eve", BEGINS)))
    (line,) = watch.to_end(on_response=taker(tmp_path, then), retries=1, timeout=1.5)
    assert (taken(tmp_path), watch.warned(words), watch.warned("not delivered")) == ([line] * 2, 2, 1)


def test_a_hanging_program_stalls_nothing_and_its_response_outlasts_a_stop(watch, tmp_path):
    append(watch.log, "".join(burst("eve", BEGINS)))
    with watch.start(on_response=taker(tmp_path, "time.sleep(600)"), timeout=600) as watcher:
        watch.write(130)
        (response,) = watcher.poll()
        watch.write(250)
        assert (len(watcher.poll()), watcher.status()["pending"]) == (2, 1)
    watch.to_end(on_response=taker(tmp_path))
    assert taken(tmp_path)[-1] == response


@pytest.mark.parametrize("words", [["benign"], ["benign", "not done"], ["not done", "benign"]])
@pytest.mark.parametrize("minutes", [6, 20])
def test_a_benign_response_hides_nothing_that_follows_on_its_host(words, minutes, watch):
    def responses(seconds, name, count):
        lines = (record("eve", BEGINS + seconds, f"{name} {i}", "10.0.0.10") for i in range(count))
        append(watch.log, "".join(lines))
        return [one for line in watch.to_end() for one in line["responses"]]

    (login,) = responses(0, "SAMPLE First login", 6)
    for word in words:
        confirm_response(watch.state, login["id"], benign=word == "benign", carried_out=word != "not done")
    assert responses(120, "SAMPLE First login", 1) == []
    (shell,) = responses(60 * minutes, "SAMPLE Shell", 8)
    assert [one["signature"] for one in shell["why"]] == [f"SAMPLE Shell {i}" for i in range(8)]
