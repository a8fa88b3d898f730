"""Bring a watcher's state from an earlier format up to date. It works on plain JSON values."""

from collections import Counter
from datetime import UTC, datetime
from typing import Any

from conjectural.alerts.logs.hosts import respell_host
from conjectural.alerts.logs.kinds import respell_signature

_NOTE = (
    "The state was of format 1, which had one belief for the whole site. Its place in the logs, what it has "
    "seen and the responses that it owes are kept. Each host's belief starts from the prior."
)


def from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade a state. Format 1 kept names as the log spelled them, so some of its pairs are now one.

    Lines that are still owed stay as they are, since they may have been printed before. A response that is
    owed gains the host of its first reason.
    """
    state["silences"] = {}
    for name, source in state["sources"].items():
        state["silences"][name] = {"windows": source.pop("silent_windows")}
        source["has_unlisted_past"] = True
    for held in state["clock"]["held"].values():
        held["kind"] = _respelled(held["kind"])
    for window in state["open_windows"]:
        counts = Counter[tuple[str, ...]]()
        for kind, count in window["counts"]:
            counts[_respelled(kind)] += count
        window["counts"] = list(counts.items())
    defence, outbox = state.pop("defence"), state.pop("outbox")
    state["advice"], state["notes"] = _advice(defence, state["site"]) if defence else {}, [_NOTE]
    for pending in outbox["pending"]:
        why = pending["response"]["why"]
        pending["response"]["host"] = respell_host(why[0]["host"]) if why else ""
    cooling = outbox.pop("last_end")
    responses = state["advice"].get("ids", {}).values()
    state["dispatch"] = {
        "program": outbox,
        "handed_on": {host: end for host, end in responses if end == cooling},
    }
    return state


def _advice(defence: dict[str, Any], site: str) -> dict[str, Any]:
    """Upgrade a defence. What was seen is kept, and each response gets the host of its first reason."""
    seen: dict[tuple[str, ...], tuple[int, int]] = {}
    for *pair, occasions, latest in defence["seen"]:
        earlier = seen.get(key := _respelled(pair), (0, latest))
        seen[key] = earlier[0] + occasions, max(earlier[1], latest)
    entries = [entry for page in defence["pages"] for entry in page["entries"]]
    cases, ids = [], {}
    for end, _, advised, _, why in entries:
        if advised:
            host = respell_host(why[0]["host"]) if why else ""
            clues = [
                (
                    respell_signature(one["signature"]),
                    end,
                    one["alerts"],
                    one["seen_before"],
                    "none",
                    False,
                    0.0,
                )
                for one in why
                if respell_host(one["host"]) == host
            ]
            cases.append({"host": host, "end": end, "belief": None, "clues": clues})
            ids[f"{datetime.fromtimestamp(end, UTC):%Y%m%dT%H%M%SZ}-{site[:8]}"] = host, end
    memory = {"seen": [(*pair, occasions, latest, occasions) for pair, (occasions, latest) in seen.items()]}
    return {
        "defence": {"memory": memory, "cases": cases, "end": entries[-1][0] if entries else None},
        "ids": ids,
    }


def _respelled(kind: list[str]) -> tuple[str, ...]:
    signature, host, *rest = kind
    return respell_signature(signature), respell_host(host), *rest
