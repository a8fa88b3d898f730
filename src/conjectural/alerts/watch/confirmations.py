"""Tell a watcher what was really done. Messages wait in a folder beside its state, so it need not be up."""

import time
from os import PathLike
from pathlib import Path

import msgspec

from conjectural.alerts.logs.hosts import respell_host
from conjectural.alerts.watch.advice import Confirmation
from conjectural.alerts.watch.state import load_state
from conjectural.support.errors import ConjecturalError, unknown
from conjectural.support.files import write_json


def confirm_response(
    state: str | PathLike[str],
    response: str | None = None,
    *,
    carried_out: bool = True,
    host: str | None = None,
    benign: bool = False,
) -> None:
    """Tell a watcher what became of a response. It follows that from its next window.

    Args:
        state: The watcher's state file.
        response: The response's id. Leave it out for one of your own, made just now.
        carried_out: Whether the response was made.
        host: Where your own response was, by name or address. By default on all hosts.
        benign: The cause was harmless, so the same pattern should count for much less.
    """
    path = Path(state).resolve()
    host = None if host is None else respell_host(host)
    if (saved := load_state(path)) is None:
        raise ConjecturalError(f"{state}: there is no such state. Give the watcher's --state.")
    defence = saved.advice.defence
    advised = saved.advice.ids
    if defence is None or defence.end is None:
        raise ConjecturalError(f"{state}: no window has been judged yet.")
    directory = defence.memory.directory
    host = host and directory.host(host)
    if response is None:
        if benign or not carried_out:
            raise ConjecturalError(
                f"give the id of the response that was {'benign' if benign else 'not carried out'}."
            )
        hosts = dict.fromkeys(
            [*(pair.host for pair in defence.memory.seen), *defence.hosts, *directory.addresses]
        )
        if host is not None and host not in hosts:
            raise ConjecturalError(f"{state}: {unknown('host', host, hosts)}")
    elif response not in advised:
        raise ConjecturalError(f"{state}: {unknown('recent response', response, [*reversed(advised)])}")
    elif host not in (None, directory.host(advised[response][0])):
        raise ConjecturalError(
            f"response {response} is about another host. Give an id or --host, and not both."
        )
    message = Confirmation(defence.end, carried_out, response=response, host=host, benign=benign)
    write_json(msgspec.to_builtins(message), _inbox(path) / f"{time.time_ns()}.json")


def called_benign(state: Path) -> list[str]:
    """The signatures that a watcher has been told are harmless, as its memory names them."""
    if (saved := load_state(state)) is None:
        raise ConjecturalError(f"{state}: there is no such state. Give the watcher's --state.")
    return saved.advice.defence.memory.benign if saved.advice.defence else []


def waiting_confirmations(state: Path) -> dict[Path, Confirmation | None]:
    """The waiting messages by file, oldest first. None stands for one that cannot be read."""
    messages: dict[Path, Confirmation | None] = {}
    for path in sorted(_inbox(state).glob("*.json")):
        try:
            messages[path] = msgspec.json.decode(path.read_bytes(), type=Confirmation)
        except (OSError, msgspec.MsgspecError):
            messages[path] = None
    return messages


def make_inbox(state: Path) -> None:
    """Make the folder for messages. The watcher owns it, so it can empty it whoever writes there."""
    _inbox(state).mkdir(exist_ok=True)


def _inbox(state: Path) -> Path:
    return state.with_name(state.name + ".inbox")
