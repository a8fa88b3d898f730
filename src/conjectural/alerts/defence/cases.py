"""What is kept on a host under suspicion, and on a response."""

from collections.abc import Iterable, Mapping

from msgspec import Struct, field
from msgspec.structs import replace

from conjectural.alerts.defence.beliefs import Belief
from conjectural.alerts.defence.evidence import Clue
from conjectural.alerts.defence.memory import places

_MOST_CLUES = 64
LONGEST_TRAIL = 1440
_PLACES_OF_A_BELIEF = 3
_STEPS_A_PLACE = 4

Step = tuple[int, int]  # the end of a window, and a host's score level in it


class Host(Struct, array_like=True, gc=False):
    """A host that has shown something. Its clues and steps are those that no response has answered."""

    belief: Belief
    clues: list[Clue] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    answered: int | None = None  # when its last response was advised

    def size(self, name: str) -> int:
        names = places(name, *[clue.signature for clue in self.clues])
        return _PLACES_OF_A_BELIEF + names + len(self.clues) + len(self.steps) // _STEPS_A_PLACE

    def cut_to(self, most: int) -> "Host":
        """The host with only its strongest clues and its latest steps."""
        return replace(self, clues=self.clues[:most], steps=self.steps[-most * _STEPS_A_PLACE :])


class Case(Struct):
    """A response, with what is needed to revise it when the operator reports on it."""

    host: str
    end: int
    belief: Belief | None  # before the response. None once that can no longer be taken back.
    clues: list[Clue]  # its reasons, and what followed within the same occasion
    steps: list[Step] = field(default_factory=list)  # its evidence, and what followed while it was handled
    since: list[Step] = field(default_factory=list)  # all that the host has shown since
    carried_out: bool = True
    benign: bool = False
    incident: str = ""  # its id. Empty for a response that an earlier release advised.


def size_of(hosts: Mapping[str, Host]) -> int:
    return sum([host.size(name) for name, host in hosts.items()])


def gathered(clues: Iterable[Clue]) -> list[Clue]:
    """The strongest clues, merged into one for each signature. Give the earlier ones first."""
    by_name: dict[str, Clue] = {}
    for clue in clues:
        if (first := by_name.setdefault(clue.name, clue)) is not clue:
            by_name[clue.name] = replace(
                first, alerts=first.alerts + clue.alerts, evidence=first.evidence + clue.evidence
            )
    return sorted(by_name.values(), key=lambda clue: (-clue.evidence, clue.end, clue.name))[:_MOST_CLUES]
