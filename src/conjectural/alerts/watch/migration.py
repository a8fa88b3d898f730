"""Bring a watcher's state from an earlier format up to date. It works on plain JSON values."""

from collections import Counter
from typing import Any

from conjectural.alerts.logs.hosts import respell_host
from conjectural.alerts.logs.kinds import respell_signature


def from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 kept hosts and signatures as the log spelled them, so some of its pairs are now one.

    Lines and responses that are still owed stay as they are, since they may have been printed before.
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
    if defence := state["defence"]:
        _respell_defence(defence)
    return state


def _respell_defence(defence: dict[str, Any]) -> None:
    seen: dict[tuple[str, ...], tuple[int, int]] = {}
    for *pair, occasions, latest in defence["seen"]:
        earlier = seen.get(key := _respelled(pair), (0, latest))
        seen[key] = earlier[0] + occasions, max(earlier[1], latest)
    defence["seen"] = [(*pair, *figures) for pair, figures in seen.items()]
    entries = [entry for page in defence["pages"] for entry in page["entries"]]
    for *_, reasons in [*defence["evidence"], *entries]:
        for reason in reasons:
            reason["signature"], reason["host"] = _respelled([reason["signature"], reason["host"]])


def _respelled(kind: list[str]) -> tuple[str, ...]:
    signature, host, *rest = kind
    return respell_signature(signature), respell_host(host), *rest
