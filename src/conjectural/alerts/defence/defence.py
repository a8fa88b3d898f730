"""The learner at a site: one window in, and a response for each host that needs one."""

from collections.abc import Mapping
from math import fsum
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from conjectural.alerts.defence.beliefs import (
    COMPROMISED,
    HANDLED,
    QUIET,
    SETTLING_SECONDS,
    Belief,
    HostLearner,
)
from conjectural.alerts.defence.cases import LONGEST_TRAIL, Case, Host, Step, gathered, size_of
from conjectural.alerts.defence.ends import TARGETED
from conjectural.alerts.defence.eviction import within
from conjectural.alerts.defence.evidence import Evidence, Finding, Leads, severities
from conjectural.alerts.defence.examiner import Examiner
from conjectural.alerts.defence.incidents.explanations import Explainer, shared_explainer
from conjectural.alerts.defence.incidents.linking import Linker
from conjectural.alerts.defence.incidents.register import LINK_SECONDS
from conjectural.alerts.defence.memory import OCCASION_SECONDS, SiteMemory, capacity_for, remembered
from conjectural.alerts.defence.saving import Reader, SavedDefence, Writer
from conjectural.alerts.defence.site import Site, score_level
from conjectural.alerts.defence.verdict import Response, Suspect, Verdict
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.windows import Window

# A host is under suspicion while its belief is this many times that of a host that has shown nothing.
_SUSPECT = 2
_SHOWN_SUSPECTS = 5
_FOLLOWED_SUSPECTS = 32
# Past this many responses, further hosts wait for the next window.
_RESPONSES_A_WINDOW = 100
_KEPT_CASES = 1000
_CAPACITY = 250_000
_KEPT_SHARE = 0.7
_LEAST_ACQUAINTANCE = 0.01
# So much evidence that a response did not know of puts in doubt that the host was handled.
_REOPENING_SCORE = 2.0
_CHANCE_OF_RELAPSE = 0.001


class Decisions(NamedTuple):
    responses: list[Response]  # the foremost first
    answered: list[tuple[str, list[Step]]]  # by host: findings, new or old, that a response now accounts for


class Defence:
    """Keeps a belief for each host of a site, and advises responses window by window.

    It takes each response that it advises to be carried out, until it is told otherwise.

    A window costs in proportion to the hosts that have alerts in it.

    Args:
        saved: What `saved` returned, to go on from there.
        learner: One that was made for this site, whatever the response cost. Sharing it saves its tables.
        home_net: The networks that the log was read with. By default the site's.
        explainer: One with only some of the explanations.
        capacity: The room for hosts under suspicion. A host takes four places, and each of its clues one.
    """

    def __init__(
        self,
        site: Site,
        saved: SavedDefence | None = None,
        *,
        learner: HostLearner | None = None,
        home_net: tuple[str, ...] = (),
        explainer: Explainer | None = None,
        capacity: int = _CAPACITY,
    ) -> None:
        saved = saved or SavedDefence(remembered(site))
        self.memory = SiteMemory(saved.memory, capacity_for(site.seen))
        self.incidents = saved.incidents
        self._linker = Linker(saved.incidents, explainer or shared_explainer(), site.window_seconds)
        self._examiner = Examiner(self.memory, self._linker, home_net or site.home_net)
        self._capacity = capacity
        self.use(site, learner)
        reader = Reader(self._learner, saved.learner)
        self.hosts = {name: reader.host(host) for name, host in saved.hosts.items()}
        self.cases = {(case.host, case.end): reader.case(case) for case in saved.cases}
        self._others = None if saved.others is None else reader.belief(saved.others)
        self._due = saved.due
        self._suspects = saved.suspects
        self.end = saved.end
        self._size = size_of(self.hosts)
        self._texts = reader.texts

    def use(self, site: Site, learner: HostLearner | None = None) -> None:
        """Go on under this model, with the beliefs and the memory as they are."""
        self.site = site
        self._severity = severities(site.weights)
        self._learner = learner or HostLearner(site)

    def saved(self) -> SavedDefence:
        writer = Writer(self._learner, self._texts)
        hosts = {name: writer.host(host) for name, host in self.hosts.items()}
        cases = [writer.case(case) for case in self.cases.values()]
        others = None if self._others is None else writer.belief(self._others)
        self._texts = writer.texts
        return SavedDefence(
            self.memory.saved(),
            writer.learner(),
            hosts,
            cases,
            others,
            self._due,
            self._suspects,
            self.end,
            self.incidents,
        )

    def inherit(self, earlier: SavedDefence) -> None:
        """Take over the operator's word and the past responses from a defence under another model."""
        self.memory.benign.update(earlier.memory.benign)
        self.end = earlier.end
        self.incidents.take_over(earlier.incidents)
        self.memory.directory.take_over(earlier.memory.directory)
        self.cases = {
            (case.host, case.end): Case(
                case.host,
                case.end,
                None,
                case.clues,
                carried_out=case.carried_out,
                benign=case.benign,
                incident=case.incident,
            )
            for case in earlier.cases
        }

    def judge(self, window: Window) -> Verdict:
        evidence = self.examine(window)
        return self.verdict(window, evidence, self.decide(window.end, evidence.findings).responses)

    def respond(self, window: Window) -> list[Response]:
        """The responses of `judge`, without the work of ranking the other hosts."""
        return self.decide(window.end, self.examine(window).findings).responses

    def examine(self, window: Window, usual_load: float | None = None) -> Evidence:
        evidence = self._examiner.examine(window, self._severity, usual_load or self.site.usual_load)
        for address, name in self._examiner.renamed.items():
            self._rename(address, name)
        return evidence

    def leads(self, window: Window) -> Leads:
        """In place of `examine`, for a defender that knows nothing of incidents."""
        return self._examiner.leads(window, self._severity, self.site.usual_load)

    def decide(self, end: int, findings: Mapping[str, Finding]) -> Decisions:
        """Update the hosts that showed something. Windows without findings may be left out."""
        if self.end is not None and end // DAY != self.end // DAY:
            self._keep(
                {name: host for name, host in self.hosts.items() if end - host.belief.end < SETTLING_SECONDS}
            )
        self.end = end
        decisions = Decisions([], [])
        learner = self._learner
        if not findings and not self._due:
            return decisions
        findings = dict.fromkeys(self._due, Finding(0.0)) | dict(findings)
        self._due = []
        names = sorted(findings)
        exposures = np.array([findings[name].exposure for name in names])
        for index, name in enumerate(names):
            if self._is_reopened(name, findings[name], end):
                self._put(name, replace(self.hosts[name], belief=learner.resting(end)))
                exposures[index] = max(exposures[index], _CHANCE_OF_RELAPSE)
        beliefs = [self._belief(name, end) for name in names]
        levels = [score_level(findings[name].score) for name in names]
        before = learner.wait(beliefs, end - self.site.window_seconds)
        joints = learner.observe(beliefs, learner.exposed(before, exposures), end, np.array(levels))
        was_calm = 1 - learner.population.beliefs(before)[:, QUIET] < _SUSPECT * (
            1 - learner.resting_belief[QUIET]
        )
        states = learner.population.beliefs(joints)
        for name, state, level, calm, handled in zip(
            names,
            learner.packed(joints),
            levels,
            was_calm.tolist(),
            learner.is_handled(joints).tolist(),
            strict=True,
        ):
            self._note(name, Belief(state, end), findings[name], was_calm=calm)
            if level and handled:
                decisions.answered.append((name, self._follow_up(name, findings[name], (end, level))))

        calls = np.flatnonzero(learner.worth(joints) > self.site.response_cost)
        # Hosts that only wait their turn come last, so that a flood of them delays no later intrusion.
        calls = calls[np.lexsort((-states[calls, COMPROMISED], np.array(levels)[calls] == 0))].tolist()
        self._due = [names[index] for index in calls[_RESPONSES_A_WINDOW:]]
        for index in calls[:_RESPONSES_A_WINDOW]:
            case = self._open_case(names[index])
            conjecture = learner.leading(joints[index])[0]
            compromised = float(states[index, COMPROMISED])
            score = findings[case.host].score
            incident = self._linker.respond(case.host, end, case.clues)
            case.incident = incident.id
            address = self.memory.directory.address(case.host)
            decisions.responses.append(
                Response(
                    case.host,
                    compromised,
                    conjecture,
                    score,
                    case.clues,
                    address,
                    incident.id,
                    incident.in_words(),
                )
            )
            decisions.answered.append((case.host, case.steps))
        decisions.responses.sort(key=lambda response: -response.compromised)
        leaders = np.argsort(-states[:, COMPROMISED], kind="stable")[:_FOLLOWED_SUSPECTS].tolist()
        self._suspects = [*dict.fromkeys([*(names[index] for index in leaders), *self._suspects])][
            : 2 * _FOLLOWED_SUSPECTS
        ]
        if self._size > self._capacity:
            self._forget(end)
        return decisions

    def verdict(self, window: Window, evidence: Evidence, responses: list[Response]) -> Verdict:
        suspects = self.suspects(window.end)
        learner = self._learner
        host = None
        compromised = float(learner.resting_belief[COMPROMISED])
        conjecture = learner.resting_conjecture
        if responses or suspects:
            host, compromised, conjecture = responses[0][:3] if responses else suspects[0]
        unusualness = responses[0].unusualness if responses else evidence.unusualness
        return Verdict(
            window.end,
            window.alerts,
            window.weight,
            unusualness,
            host,
            compromised,
            conjecture,
            responses,
            suspects,
        )

    def suspects(self, end: int) -> list[Suspect]:
        """The most suspect hosts after the last window. Only a short list of the leaders is followed."""
        if not (names := [name for name in self._suspects if name in self.hosts]):
            return []
        learner = self._learner
        joints = learner.wait([self.hosts[name].belief for name in names], end)
        chances = learner.population.beliefs(joints)[:, COMPROMISED].tolist()
        least = _SUSPECT * learner.resting_belief[COMPROMISED]
        ranked = sorted(
            map(Suspect, names, chances, learner.leading(joints)), key=lambda suspect: -suspect.compromised
        )
        ranked = [suspect for suspect in ranked if suspect.compromised > least][:_FOLLOWED_SUSPECTS]
        self._suspects = [suspect.host for suspect in ranked]
        return ranked[:_SHOWN_SUSPECTS]

    def is_answering(self, name: str) -> bool:
        """Whether the host's last response stands, and was not called benign."""
        return name in self.hosts and self._last_case(name) is not None

    def take_as_responded(self, name: str | None) -> None:
        """Record that the operator has just responded on this host, or with None on all of them."""
        if self.end is None:
            return
        if name is None:
            self._others = self._as_responded([self._others or self._learner.resting(self.end)], self.end)[0]
        if not (names := list(self.hosts) if name is None else [name]):
            return
        beliefs = self._as_responded([self._belief(name, self.end) for name in names], self.end)
        for suspected, belief in zip(names, beliefs, strict=True):
            self._put(suspected, Host(belief))

    def revise(self, case: Case, carried_out: bool) -> bool:
        """Work out the host's belief again, with what was really done. False if it is too late for that."""
        host = self.hosts.get(case.host)
        was_carried_out = case.carried_out
        case.carried_out = carried_out
        if case.benign or carried_out == was_carried_out or (host and host.answered != case.end):
            return True  # or a later response has made it moot
        if not (host and case.belief):
            return False
        belief = Belief(case.belief.state, case.end, carried_out)
        for end, level in case.since:
            belief = self._learner.step(belief, end, level)
        clues = host.clues if carried_out else gathered([*case.clues, *host.clues])
        self._put(case.host, Host(belief, clues, host.steps, case.end))
        self._due.append(case.host)
        return True

    def pardon(self, case: Case) -> list[Step]:
        """Mark a response's evidence as harmless, and return the findings that are now everyday ones.

        There was no incident to explain what the host shows next, so it is watched like any other again.
        """
        for clue in case.clues:
            self.memory.pardon((clue.name, case.host))
        if (host := self.hosts.get(case.host)) and host.answered == case.end:
            clues = [clue for clue in host.clues if host.steps and clue.name not in self.memory.benign]
            belief = self._learner.resting(case.end)
            unanswered = host.steps if clues else []
            for end, level in unanswered:
                belief = self._learner.step(belief, end, level)
            self._put(case.host, Host(belief, clues, unanswered))
            self._due.append(case.host)
        steps = case.steps
        case.steps = []
        case.benign = True
        case.belief = None
        case.since = []
        alike = [other for other in self.cases.values() if other.incident == case.incident]
        if (incident := self.incidents.get(case.incident)) and all(other.benign for other in alike):
            incident.status = "benign"
        return steps

    def _is_reopened(self, name: str, finding: Finding, end: int) -> bool:
        """Whether a host that had a response shows something grave that this did not know."""
        if finding.score < _REOPENING_SCORE or name not in self.hosts:
            return False
        case = self._last_case(name)
        if case is None or not case.carried_out or end - case.end <= OCCASION_SECONDS:
            return False
        known = {clue.name for clue in case.clues}
        fresh = [clue for clue in finding.clues if clue.name not in known and clue.role not in TARGETED]
        if fsum(clue.evidence for clue in fresh if not clue.is_flood) < _REOPENING_SCORE:
            return False
        # Even a small chance that it is still being handled would explain the finding away.
        belief = self._learner.population.beliefs(self._learner.wait([self.hosts[name].belief], end))[0]
        is_recent = end - case.end <= LINK_SECONDS
        return bool(belief[HANDLED] > 0.5 or (is_recent and belief[COMPROMISED] < _CHANCE_OF_RELAPSE))

    def _rename(self, address: str, name: str) -> None:
        """One belief for a machine that had two. The more suspect is kept, with the clues of both."""
        if (old := self.hosts.pop(address, None)) is None:
            return
        self._size -= old.size(address)
        rivals = [old, *([self.hosts[name]] if name in self.hosts else [])]
        joints = self._learner.wait([host.belief for host in rivals], self.end or 0)
        kept = rivals[int(self._learner.population.beliefs(joints)[:, QUIET].argmin())]
        self._put(name, replace(kept, clues=gathered(clue for host in rivals for clue in host.clues)))
        self._due = [name if due == address else due for due in self._due]
        if kept is old and old.answered and (case := self.cases.get((address, old.answered))):
            case.host = name
            self.cases[name, case.end] = self.cases.pop((address, case.end))

    def _belief(self, name: str, end: int) -> Belief:
        if host := self.hosts.get(name):
            return host.belief
        return self._others or self._learner.resting(end)

    def _as_responded(self, beliefs: list[Belief], end: int) -> list[Belief]:
        states = self._learner.packed(self._learner.wait(beliefs, end))
        return [Belief(state, end, responded=True) for state in states]

    def _note(self, name: str, belief: Belief, finding: Finding, was_calm: bool) -> None:
        """Store a host's new belief. Evidence is kept for as long as the belief that it raised."""
        old = self.hosts.get(name) or Host(belief)
        clues, steps = ([], []) if was_calm else (old.clues, old.steps[1 - LONGEST_TRAIL :])
        if level := score_level(finding.score):
            clues = gathered([*clues, *finding.clues])
            steps = [*steps, (belief.end, level)]
        self._put(name, Host(belief, clues, steps, old.answered))
        if (case := self._last_case(name)) and case.belief:
            case.since.append((belief.end, level))
            if len(case.since) > LONGEST_TRAIL:
                case.belief = None
                case.since = []

    def _follow_up(self, name: str, finding: Finding, step: Step) -> list[Step]:
        """Add what a host shows while it is being handled to its last response."""
        case = self._last_case(name)
        if case and step[0] - case.end <= OCCASION_SECONDS:
            case.clues = gathered([*case.clues, *finding.clues])
        for clue in finding.clues:
            self.memory.answer((clue.name, name), clue.seen_before)
        self._put(name, Host((host := self.hosts[name]).belief, host.clues, host.steps[:-1], host.answered))
        if case:
            case.steps = [*case.steps[1 - LONGEST_TRAIL :], step]
        return [step]

    def _open_case(self, name: str) -> Case:
        belief = self.hosts[name].belief
        host = self.hosts[name]
        for clue in host.clues:
            self.memory.answer((clue.name, name), clue.seen_before)
        if earlier := self._last_case(name):
            earlier.belief = None
            earlier.since = []
        case = self.cases[name, belief.end] = Case(name, belief.end, belief, host.clues, host.steps)
        if len(self.cases) > _KEPT_CASES:
            del self.cases[next(iter(self.cases))]
        self._put(name, Host(Belief(belief.state, belief.end, responded=True), answered=belief.end))
        return case

    def _last_case(self, name: str) -> Case | None:
        answered = self.hosts[name].answered
        return None if answered is None else self.cases.get((name, answered))

    def _put(self, name: str, host: Host) -> None:
        self._size += host.size(name) - (old.size(name) if (old := self.hosts.get(name)) else 0)
        self.hosts[name] = host

    def _keep(self, hosts: dict[str, Host]) -> None:
        self.hosts = hosts
        self._size = size_of(hosts)
        self._due = [name for name in self._due if name in hosts]

    def _forget(self, end: int) -> None:
        """Make room by dropping the least suspect hosts, and of equals the latest to arrive."""
        names = sorted(self.hosts)
        joints = self._learner.wait([self.hosts[name].belief for name in names], end)
        acquaintance = np.array([self.memory.acquaintance(name, end) for name in names])
        suspicion = 1 - self._learner.population.beliefs(joints)[:, QUIET]
        order = np.argsort(-suspicion * np.maximum(acquaintance, _LEAST_ACQUAINTANCE), kind="stable")
        followed, new = (
            {names[index]: self.hosts[names[index]] for index in order[among[order]].tolist()}
            for among in (acquaintance == 1, acquaintance < 1)
        )
        self._keep(within(_KEPT_SHARE * self._capacity, followed, new))
