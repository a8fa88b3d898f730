"""How a host's finding relates to the rest of its incident."""

from collections.abc import Sequence

from conjectural.alerts.defence.evidence import GRAVE, Clue
from conjectural.alerts.defence.incidents.explanations import Sign
from conjectural.alerts.defence.incidents.incident import Incident

# Fewer signatures than this are one new rule or program, whatever hosts they reach.
VARIED = 3
_GRAVE_SHARE = 1 / 3
# People take longer than this over a host, and a rollout does not.
_QUICK_SECONDS = 600
_FEW_TARGETS = 3


def sign_of(incident: Incident, host: str, clues: Sequence[Clue], is_echo: bool) -> Sign | None:
    """The sign of these clues, before their host joins. What it received is its sender's sign."""
    roles = {"inbound" if is_reply(incident, host, clue) else clue.role for clue in clues} - {"received"}
    if not roles:
        return None
    if roles == {"inbound"}:
        # Two or three targets that are far apart, or are tried in different ways, may have been chosen.
        is_wide = len(incident.hosts) >= _FEW_TARGETS and (is_echo or host not in incident.hosts)
        is_routine = is_echo and _is_quick(incident, clues[0].end)
        return Sign.FURTHER_PROBE if is_wide or is_routine else Sign.PROBE
    was_sent_something = incident.touched.get(host) in incident.hosts
    if "sent" in roles and (was_sent_something or not is_echo):
        return Sign.MOVE
    if is_echo and is_grave(incident, clues):
        return Sign.GRAVE_ECHO
    # A rollout may also reach its hosts over the network, but is mild.
    if is_echo and _is_mostly_low(incident):
        return Sign.MILD_ECHO
    if was_sent_something or (is_echo and host in incident.touched):
        return Sign.SEQUEL
    return _lesser_echo(incident, host, clues) if is_echo else Sign.ALONE


def is_reply(incident: Incident, host: str, clue: Clue) -> bool:
    """Whether it is a mild answer, such as an error, that several hosts give to one stranger."""
    is_to_the_prober = clue.role == "outbound" and incident.touched.get(host) == clue.peer
    return is_to_the_prober and clue.name in incident.echoes and clue.grade not in GRAVE


def is_grave(incident: Incident, clues: Sequence[Clue]) -> bool:
    """Whether what the incident's hosts have in common is grave, going by one host's clues."""
    grades = list(incident.echoes.values())
    grave = sum(grade in GRAVE for grade in grades)
    # Hosts that call the same stranger need less to be taken for one botnet.
    if any(clue.role == "outbound" and clue.peer in incident.peers for clue in clues):
        return grave > 0 or len(grades) - grades.count("low") >= VARIED
    return grave >= VARIED or (grave > 1 and grave >= _GRAVE_SHARE * len(grades))


def _is_mostly_low(incident: Incident) -> bool:
    grades = list(incident.echoes.values())
    return 2 * grades.count("low") >= len(grades)


def _lesser_echo(incident: Incident, host: str, clues: Sequence[Clue]) -> Sign | None:
    end = clues[0].end
    if len(incident.echoes) < VARIED:
        return Sign.MILD_ECHO
    if host in incident.hosts:
        is_further_step = any(not clue.seen_before for clue in clues)
        return Sign.SLOW_ECHO if is_further_step and end - incident.hosts[host] >= _QUICK_SECONDS else None
    return Sign.QUICK_ECHO if _is_quick(incident, end) else Sign.SLOW_ECHO


def _is_quick(incident: Incident, end: int) -> bool:
    return end - max(incident.hosts.values(), default=0) < _QUICK_SECONDS
