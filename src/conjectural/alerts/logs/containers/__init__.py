"""Containers: folders, archives, compression, and tables that are not text. Nothing is extracted to disk."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple, Protocol

from conjectural.alerts.logs.containers import compressed, parquet, tar_archive, zip_archive
from conjectural.alerts.logs.containers.meter import HEAD_BYTES, Meter, PastLimitError, Stream
from conjectural.support.errors import ConjecturalError
from conjectural.support.files import reading

STANDARD_INPUT = Path("-")


class Container(Protocol):
    def name_of(self, head: bytes) -> str | None:
        """The container's name if a file's first bytes are of this kind, or else None."""

    def members(self, file: IO[bytes], meter: Meter) -> Iterator[tuple[str, IO[bytes]]]:
        """Each file inside, with its name, or "" for an only one. It is open until the next is asked for."""


class Member(NamedTuple):
    """A file that is no container."""

    name: str
    containers: tuple[str, ...]  # the outermost first
    is_one_of_many: bool  # so that it may be left out
    blocks: Iterator[bytes]


_CONTAINERS: tuple[Container, ...] = (compressed, zip_archive, tar_archive, parquet)


def files_in(paths: list[Path], notes: list[str]) -> list[tuple[Path, bool]]:
    """Each file once, however many names it has, and whether it was found in a folder."""
    files: dict[object, tuple[Path, bool]] = {}
    for path in paths:
        is_folder = path != STANDARD_INPUT and os.path.isdir(path)  # noqa: PTH112
        for file in _walk(path, set(), notes) if is_folder else [path]:
            first = files.setdefault(_identity(file), (file, is_folder))[0]
            if first != file:
                notes.append(f"{file} was left out: it is the same file as {first}.")
    return list(files.values())


def members_of(path: Path, in_folder: bool, notes: list[str]) -> Iterator[Member]:
    """The files that a path holds, through all containers. Read each before asking for the next."""
    with ExitStack() as stack, reading():
        meter = Meter()
        file = meter.source(
            sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(path.open("rb"))
        )
        yield from _members(Member(str(path), (), in_folder, iter(())), file, meter, notes)


def container_of(head: bytes) -> str | None:
    """The name of the container that begins so."""
    return next(filter(None, (container.name_of(head) for container in _CONTAINERS)), None)


def _members(outer: Member, file: IO[bytes], meter: Meter, notes: list[str]) -> Iterator[Member]:
    head = file.read(HEAD_BYTES)
    if file.seekable():
        file.seek(0)
    else:
        file = Stream.of(file.read, head)
    recognised = next(
        ((container, name) for container in _CONTAINERS if (name := container.name_of(head))), None
    )
    if recognised is None:
        yield outer._replace(blocks=meter.blocks(file, is_packed=bool(outer.containers)))
        return
    containers = (*outer.containers, recognised[1])
    meter.check_depth(len(containers))
    for name, inner in recognised[0].members(file, meter):
        meter.charge_member()
        if not name:
            yield from _members(outer._replace(containers=containers), inner, meter, notes)
        elif not _is_hidden(name):
            member = Member(f"{outer.name}/{name.removeprefix('./')}", containers, True, iter(()))
            try:
                with reading():
                    yield from _members(member, inner, meter, notes)
            except PastLimitError:
                raise
            except ConjecturalError as error:
                notes.append(f"{member.name} was left out: {error}")


def _is_hidden(name: str) -> bool:
    return name.rpartition("/")[2].startswith(".")


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return path
    return (status.st_dev, status.st_ino) if status.st_ino and path != STANDARD_INPUT else path


def _walk(folder: Path, seen: set[object], notes: list[str]) -> Iterator[Path]:
    """The files under a folder. Links to folders are followed, since Zeek's `current` is one."""
    seen.add(_identity(folder))
    try:
        entries = [(entry, entry.is_dir(), entry.is_file()) for entry in sorted(folder.iterdir())]
    except OSError as error:
        notes.append(f"{folder} was left out: cannot be read: {error.strerror}.")
        return
    for entry, is_folder, is_file in entries:
        if is_folder and _identity(entry) not in seen and entry.resolve() not in folder.resolve().parents:
            yield from _walk(entry, seen, notes)
        elif is_file and not _is_hidden(entry.name):
            yield entry
