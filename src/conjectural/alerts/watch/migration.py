"""Bring a watcher's state from an earlier format up to date. It works on plain JSON values."""

from base64 import b64decode
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from conjectural.alerts.logs.duplicates.while_growing import ENTRY
from conjectural.alerts.logs.hosts import respell_host
from conjectural.alerts.logs.kinds import respell_signature
from conjectural.alerts.logs.times import Lacks
from conjectural.alerts.tail.matches import series_of

_ENTRY_OF_FORMAT_2 = np.dtype([("micros", "<i8"), ("signature", "<u4"), ("host", "<u4"), ("shown", "<u4")])
_NOTE = (
    "The state was of format 1, which had one belief for the whole site. Its place in the logs, what it has "
    "seen and the responses that it owes are kept. Each host's belief starts from the prior."
)


def upgraded(state: dict[str, Any], version: int) -> dict[str, Any]:
    for upgrade in (_from_format_1, _from_format_2)[version - 1 :]:
        state = upgrade(state)
    return state


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """Format 2 kept a named log's place apart from the patterns', and less of each alert."""
    named = {name: _as_pattern(name, source) for name, source in state.pop("sources").items()}
    state["logs"] = state.pop("patterns", {}) | named
    if defence := state.get("advice", {}).get("defence"):
        memory = defence["memory"]
        memory["has_senders"] = False
        # The hosts that got a response were counted apart.
        news = memory.get("news", {})
        memory["news"] = {name: [time, hosts + answered] for name, (time, hosts, answered) in news.items()}
    state["duplicates"] = {"forms": list(map(_form, state.pop("ledger", {}).get("forms", [])))}
    return state


def _as_pattern(name: str, source: dict[str, Any]) -> dict[str, Any]:
    position = source["position"]
    has_begun = not source["begins_file"]
    # Its device was not kept. So each file is taken to be lost, and is found again by its content.
    files = [
        {
            "path": f"{name}.old",
            "cursor": position["previous"],
            "reading": source["reading"],
            "is_succeeded": has_begun,
        },
        {"path": name, "cursor": position["cursor"], "reading": source["reading"] if has_begun else None},
    ]
    files = [file for file in files if file["cursor"] and file["cursor"]["head"]]
    heads = [b64decode(file["cursor"]["head"]) for file in files]
    if len(heads) == 2 and heads[1].startswith(heads[0]):
        del files[0]  # It had only a header, and would be taken for any later file.
    for number, file in enumerate(files, 1):
        file |= {
            "number": number,
            "series": series_of(Path(name)),
            "inode": (0, file["cursor"].get("inode", 0)),
        }
    past = {"fingerprints": position["done"], "has_unknown_archives": source.get("has_unlisted_past", False)}
    return {"files": files, "begun": len(files), "is_name": True, "unlisted_past": past}


def _form(form: dict[str, Any]) -> dict[str, Any]:
    """Its alerts' kinds were not kept, so a better record cannot take the place of one of these."""
    old = np.frombuffer(b64decode(form["counted"]), _ENTRY_OF_FORMAT_2)
    entries = np.zeros(len(old), ENTRY)
    for column in ("micros", "signature", "host", "shown"):
        entries[column] = old[column]
    ids = np.frombuffer(b64decode(form.pop("ids", "")), "<u4")
    if len(ids) == len(entries):
        entries["id"] = ids
    assumed = int(Lacks.ZONE) * form.pop("assumes_zone")
    return form | {"counted": entries.tobytes(), "assumed": assumed, "has_had_copies": True}


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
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
    defence = state.pop("defence")
    outbox = state.pop("outbox")
    state["advice"] = _advice(defence, state["site"]) if defence else {}
    state["notes"] = [_NOTE]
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
    cases = []
    ids = {}
    for end, _, advised, _, why in entries:
        if advised:
            host = respell_host(why[0]["host"]) if why else ""
            clues = [
                (
                    respell_signature(reason["signature"]),
                    end,
                    reason["alerts"],
                    reason["seen_before"],
                    "none",
                    False,
                    0.0,
                )
                for reason in why
                if respell_host(reason["host"]) == host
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
