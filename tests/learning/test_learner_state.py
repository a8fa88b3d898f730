"""A learner's state as a value: copied, saved, and with the user's own parts in it."""

import json
import subprocess
import sys
from copy import copy

import numpy as np
import pytest
from gate import gate, rng
from hypothesis import given, settings
from hypothesis import strategies as st
from places import SAMPLES

from conjectural import ConjecturalError, Conjecture, Learner, load_scenario

SAMPLE = SAMPLES / "learner-state-1.json"
HEARD = [0, 1, 1, 0, 1, 0, 0, 1]


def guard(generator=None, game=None, **changes):
    """Its state has every kind of entry: bases of its own, an opponent's, and a belief that it follows."""
    conjectures = [Conjecture("never", "wait"), Conjecture("plans", lookahead=1), Conjecture("any")]
    options = {"base": {"threshold": {"at": 0.9}}, "update": "average", "beliefs": "per-conjecture"}
    options |= {"graph_nodes": 4, "temperature": 0.3} | changes
    return Learner(game or gate(0.9), "guard", conjectures, rng=generator or rng(), **options)


def lines(learner, heard=HEARD):
    return [vars(one) | {"belief": one.belief.tolist()} for one in map(learner.step, heard)]


def through_json(learner):
    return json.loads(json.dumps(learner.save_state(), allow_nan=False))


def test_a_copy_goes_its_own_way():
    learner, undisturbed = guard(), guard()
    lines(learner, HEARD[:3]), lines(undisturbed, HEARD[:3])
    twin = copy(learner)
    assert lines(twin) == lines(copy(undisturbed))
    assert lines(learner, HEARD[::-1]) == lines(undisturbed, HEARD[::-1])
    assert twin.fixed is learner.fixed


@pytest.mark.parametrize("bits", ["PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"])
def test_a_restored_learner_goes_on_exactly(bits):
    learner, other = guard(np.random.Generator(getattr(np.random, bits)(5))), guard()
    lines(learner, HEARD[:3])
    other.load_state(through_json(learner))
    assert lines(other) == lines(learner)


def test_the_stored_sample_opens():
    learner, same = guard(), guard()
    learner.load_state(json.loads(SAMPLE.read_text()))
    lines(same, HEARD[:3])
    assert learner.decide().t == 4
    assert learner.step(1).posterior == pytest.approx(same.step(1).posterior)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lookahead": 2}, "other settings"),
        ({"game": gate(0.9, loss=4)}, "another game"),
        ({"base": "wait"}, "strategies"),
    ],
)
def test_another_learners_state_is_refused(changes, cause):
    with pytest.raises(ConjecturalError, match=cause):
        guard(**changes).load_state(guard().save_state())


def places(value, path=()):
    yield path
    for key in (
        value if isinstance(value, dict) else range(min(len(value), 3)) if isinstance(value, list) else ()
    ):
        yield from places(value[key], (*path, key))


@settings(max_examples=150)
@given(st.data(), st.sampled_from([None, -1, 7, 1e300, 10**30, "x", [], [[]], {}, float("nan")]))
def test_a_damaged_state_is_refused_or_still_sound(data, wrong):
    saved, learner = json.loads(SAMPLE.read_text()), guard()
    *path, last = data.draw(st.sampled_from(list(places(saved))[1:]))
    holder = saved
    for key in path:
        holder = holder[key]
    holder[last] = wrong
    before = learner.save_state()
    try:
        learner.load_state(saved)
    except ConjecturalError:
        assert learner.save_state() == before
    else:
        assert learner.step(1).belief.sum() == pytest.approx(1)


class Fearful:
    """A critic that grows more afraid each time."""

    def __init__(self, growth=0.2):
        self.fear, self.growth = 0.0, growth

    def evaluate(self, problem, rng):
        self.fear += self.growth
        return lambda beliefs: np.broadcast_to([0, self.fear], beliefs.shape)


class FearfulWithState(Fearful):
    def save_state(self):
        return self.fear

    def load_state(self, state):
        self.fear = state


@pytest.mark.parametrize("kind", [Fearful, FearfulWithState])
def test_a_part_that_learns_starts_each_episode_afresh(kind):
    learner = guard(critic=kind(), update="base")
    first = lines(learner)
    for again in (copy(learner), learner.with_settings(), learner):
        again.reset(rng())
        assert lines(again) == first


def test_a_part_that_only_its_user_changes_keeps_the_change():
    learner = guard(critic=(critic := Fearful(growth=0)), update="base", decide="mix")
    lines(learner)
    critic.fear = 50.0
    learner.reset()
    assert learner.decide().q["wait"] > 10
    assert learner.save_state()["parts"] == {"critic": None}


class Counting:
    """It counts its calls, which looks like learning. Its user trains `fear` between episodes."""

    fear, calls = 0.0, 0

    def evaluate(self, problem, rng):
        self.calls += 1
        return lambda beliefs: np.full(beliefs.shape, self.fear)


def test_a_users_change_to_a_part_that_also_changes_itself_counts_from_the_next_episode():
    learner, costs = guard(critic=(critic := Counting()), update="base"), []
    for critic.fear in (0.0, 1.0, 1.0, 2.0):
        learner.reset(rng())
        costs.append(min(learner.decide().q.values()))
    assert np.diff(costs) == pytest.approx([0.9, 0, 0.9])


def test_a_part_that_refuses_its_state_leaves_the_others_as_they_were():
    class Forecaster:
        calls = 0

        def update(self, log_posterior, log_likelihoods):
            self.calls += 1
            return log_posterior + log_likelihoods

        def save_state(self):
            return self.calls

        def load_state(self, calls):
            self.calls = calls

    class Critic(Counting, Forecaster):
        def load_state(self, calls):
            self.calls = int(calls)

    learner = guard(forecaster=(forecaster := Forecaster()), critic=Critic(), update="base", beliefs="shared")
    saved = through_json(learner)
    saved["parts"]["critic"] = "damaged"
    lines(learner)
    with pytest.raises(ValueError, match="damaged"):
        learner.load_state(saved)
    assert forecaster.calls == len(HEARD)


def test_a_part_that_learns_is_saved_only_with_its_own_state():
    learner, other = (guard(critic=FearfulWithState(), update="base") for _ in range(2))
    lines(learner)
    other.load_state(through_json(learner))
    assert lines(other) == lines(learner)
    lines(learner := guard(critic=Fearful(), update="base"))
    with pytest.raises(ConjecturalError, match=r"critic.*save_state"):
        learner.save_state()


def test_play_goes_on_after_a_kill_as_if_it_had_never_stopped(command, tmp_path):
    words = ["play", "intrusion-as-printed", "--state", tmp_path / "state.json"]
    sent = [json.dumps({"observation": count}) + "\n" for count in (5000, 3000, 6000, 4000)]
    learner = load_scenario("intrusion-as-printed").learner(None, rng=rng())
    expected = lines(learner, [5000, 3000, 6000, 4000])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "conjectural", *words], **pipes) as process:
        process.stdin.write("".join(sent[:2]) + "nonsense\n")
        process.stdin.flush()
        before = [json.loads(process.stdout.readline()) for _ in range(4)]
        assert "locked" in command(*words).stderr
        process.kill()
    after = list(map(json.loads, command(*words, stdin="".join(sent[2:])).stdout.splitlines()))
    assert after[0] == before[2]
    assert [line | {"q_error": {}} for line in before[1:3] + after[1:]] == expected


@pytest.mark.parametrize(
    ("text", "cause"), [("", "empty"), ('{"a": 1}', "not a learner's"), ('{"learner_state": 2}', "Upgrade")]
)
def test_play_leaves_a_file_that_it_cannot_read(command, tmp_path, text, cause):
    (path := tmp_path / "state.json").write_text(text)
    done = command("play", "intrusion", "--state", path)
    assert (done.returncode, done.stdout, path.read_text()) == (2, "", text)
    assert cause in done.stderr
