"""The attacker's scripts. Its action in a step says which one moves, and each keeps its place in the state.

So a pause or a change of attacker is another sequence of actions. `luck` holds three uniform numbers: for
the target, for the service, and for detection.
"""

from conjectural.catalog.cage import moves
from conjectural.catalog.cage import network as net
from conjectural.catalog.cage import state as at
from conjectural.catalog.cage.state import State
from conjectural.support.arrays import Floats
from conjectural.support.jit import compiled

SCRIPTS = ("sleep", "b-line", "meander", "erratic")
DRAWS = 3
_SLEEP, _B_LINE, _MEANDER, _ERRATIC = range(len(SCRIPTS))
_SWEEP, _SCAN, _EXPLOIT, _ESCALATE, _IMPACT = range(5)

# A stage of B-line: a move, its host's place among the four of the route, and the stage after a failure.
_ROUTE = (
    (_SWEEP, 0, 0),
    (_SCAN, 0, 1),
    (_EXPLOIT, 0, 2),
    (_ESCALATE, 0, 2),
    (_SCAN, 1, 2),
    (_EXPLOIT, 1, 2),
    (_ESCALATE, 1, 5),
    (_SWEEP, 1, 5),
    (_SCAN, 2, 5),
    (_EXPLOIT, 2, 5),
    (_ESCALATE, 2, 9),
    (_SCAN, 3, 9),
    (_EXPLOIT, 3, 9),
    (_ESCALATE, 3, 12),
    (_IMPACT, 3, 13),
)
# The chance that the erratic attacker escalates where it can.
_EAGERNESS = 0.75
_ENTRIES = net.HOSTS - net.FOOTHOLD - 1


@compiled
def attack(state: State, script: int, busy: int, luck: Floats) -> None:
    if script == _B_LINE:
        _b_line(state, busy, luck)
    elif script == _MEANDER:
        _meander(state, busy, luck)
    elif script == _ERRATIC:
        _erratic(state, busy, luck)


@compiled
def _b_line(state: State, busy: int, luck: Floats) -> None:
    """Goes through one user's host and two enterprise servers, straight for the operational server."""
    stage = state[at.STAGE]
    move, place, fallback = _ROUTE[stage]
    if move == _SCAN and not state[at.ENTRY]:
        state[at.ENTRY] = 1 + int(luck[0] * _ENTRIES)
    entry = net.FOOTHOLD + state[at.ENTRY]
    host = (entry, net.REVEALS[entry], net.GATEWAY, net.OP_SERVER)[place]
    has_succeeded = _make(state, move, host, busy, luck)
    state[at.STAGE] = min(stage + 1, len(_ROUTE) - 1) if has_succeeded else fallback
    if move == _SCAN and state[at.KNOWN + host] < at.PORTS_KNOWN:
        # Its first scan of the host was blocked, so it has nothing to attack and begins again.
        state[at.STAGE] = 1


@compiled
def _meander(state: State, busy: int, luck: Floats) -> None:
    """Prefers to sweep, then to scan, escalate and exploit, until it has the operational server."""
    if _thinks_it_has_root(state, net.OP_SERVER):
        if not moves.impact(state):
            _give_up(state, net.OP_SERVER)
        return
    for subnet in range(3):
        if state[at.SUBNETS + subnet] == at.HEARD_OF:
            state[at.SUBNETS + subnet] = at.MEANDERED
            moves.sweep(state, subnet)
            return
    for move in (_SCAN, _ESCALATE, _EXPLOIT):
        host = _meanders_target(state, move, luck[0])
        if host >= 0:
            _take_note(state, move, host, _make(state, move, host, busy, luck))
            return


@compiled
def _erratic(state: State, busy: int, luck: Floats) -> None:
    """Uses a session that it has won, or else tries any host. CybORG has no such agent."""
    for host in range(net.HOSTS):
        if at.NO_ACCESS < state[at.ACCESS + host] < at.ROOT and luck[1] < _EAGERNESS:
            moves.escalate(state, host)
            return
    move, host = divmod(int(luck[0] * 3 * net.HOSTS), net.HOSTS)
    if move == 0:
        moves.scan(state, host, busy)
    elif move == 1:
        # It may know the ports from a scan that the defender's belief has missed.
        state[at.KNOWN + host] = max(state[at.KNOWN + host], at.PORTS_KNOWN)
        moves.exploit(state, host, busy, luck[1], luck[2])
    elif state[at.ACCESS + net.OP_SERVER] == at.ROOT:
        moves.impact(state)


@compiled
def _make(state: State, move: int, host: int, busy: int, luck: Floats) -> bool:
    if move == _SWEEP:
        moves.sweep(state, net.SUBNET[host])
        return True
    if move == _SCAN:
        moves.scan(state, host, busy)
        return True
    if move == _EXPLOIT:
        return moves.exploit(state, host, busy, luck[1], luck[2])
    if move == _ESCALATE:
        return moves.escalate(state, host)
    return moves.impact(state)


@compiled
def _meanders_target(state: State, move: int, choice: float) -> int:
    """Any of the hosts that are due for the move, or -1."""
    due = 0
    count = 0
    for host in range(net.HOSTS):
        progress = state[at.PROGRESS + host]
        known = state[at.KNOWN + host]
        if move == _SCAN:
            is_due = progress == at.UNSCANNED and known != at.UNKNOWN
        elif move == _ESCALATE:
            is_named = known == at.NAME or host == net.FOOTHOLD
            is_due = progress == at.EXPLOITED or (progress == at.SCANNED and is_named)
        else:
            is_due = progress in (at.SCANNED, at.INHERITED, at.EVICTED)
        due |= is_due << host
        count += is_due
    rank = int(choice * count)
    for host in range(net.HOSTS if count else 0):
        rank -= due >> host & 1
        if rank < 0:
            return host
    return -1


@compiled
def _take_note(state: State, move: int, host: int, has_succeeded: bool) -> None:
    progress = state[at.PROGRESS + host]
    if move == _SCAN:
        state[at.PROGRESS + host] = at.SCANNED
    elif move == _ESCALATE and has_succeeded:
        state[at.PROGRESS + host] = at.ESCALATED if progress == at.EXPLOITED else at.INHERITED
    elif move == _ESCALATE:
        _give_up(state, host)
    elif has_succeeded:
        state[at.PROGRESS + host] = at.ESCALATED if progress == at.INHERITED else at.EXPLOITED
    elif not _doubt(state, net.GATEWAY + 1, net.OP_SERVER):
        _doubt(state, net.FIRST_ENTERPRISE, net.GATEWAY)


@compiled
def _doubt(state: State, first: int, last: int) -> bool:
    """After a failed exploit Meander takes its deepest hosts for lost. Returns whether it had any."""
    had_any = False
    for host in range(first, last + 1):
        if _thinks_it_has_root(state, host):
            _give_up(state, host)
            had_any = True
    return had_any


@compiled
def _thinks_it_has_root(state: State, host: int) -> bool:
    return state[at.PROGRESS + host] in (at.ESCALATED, at.INHERITED)


@compiled
def _give_up(state: State, host: int) -> None:
    has_exploited = state[at.PROGRESS + host] >= at.EXPLOITED
    state[at.PROGRESS + host] = at.EVICTED if has_exploited else at.SCANNED
