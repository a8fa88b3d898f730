"""The declarations that open a .pomdp or .dpomdp file."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from conjectural.formats.tokens import Tokens, is_number, is_whole, on_line, to_number, with_sign
from conjectural.game.names import Names, make_names
from conjectural.game.tables.checks import Axis, distributions
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, quote, unknown

STATEMENTS = ("T", "O", "R")
_DECLARATIONS = ("agents", "discount", "values", "states", "actions", "observations", "start")
_SUBSETS = ("include", "exclude")


@dataclass(frozen=True)
class Preamble:
    decentralised: bool  # whether the file declares agents, and so has the grammar of .dpomdp
    fully_observed: bool  # whether it declares no observations, and so is a Markov decision process
    agents: Names
    discount: float
    sign: float  # what turns the file's values into costs
    states: Names
    actions: list[Names]  # [agent]
    observations: list[Names]  # [agent]
    start: Floats


@dataclass(frozen=True)
class _Declaration:
    line: int
    subset: str | None
    rows: list[list[str]]

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row]


def read_preamble(tokens: Tokens) -> Preamble:
    declared = _declarations(tokens)
    fully_observed = not declared.keys() & {"agents", "observations"}
    if fully_observed:
        declared["observations"] = _Declaration(0, None, [["1"]])
    for keyword in ("discount", "states", "actions", "observations"):
        if keyword not in declared:
            with on_line(tokens.line()):
                raise ConjecturalError(f"`{keyword}:` is missing. Declare it before any T, O or R line.")
    agents = Names(["0"])
    if "agents" in declared:
        with on_line(declared["agents"].line):
            agents = _names(declared["agents"].words, "agents")
    with on_line(declared["states"].line):
        states = _names(declared["states"].words, "states")
    return Preamble(
        decentralised="agents" in declared,
        fully_observed=fully_observed,
        agents=agents,
        discount=_discount(declared["discount"]),
        sign=_sign(declared.get("values")),
        states=states,
        actions=_per_agent(declared["actions"], len(agents), "actions"),
        observations=_per_agent(declared["observations"], len(agents), "observations"),
        start=_start(declared.get("start"), states),
    )


def find(word: str, names: Names, kind: str) -> int:
    """A name's index. A whole number that is no name is an index."""
    if (index := names.positions.get(word.strip('"'))) is not None:
        return index
    if not is_whole(word):
        raise ConjecturalError(unknown(kind, word, names))
    if int(word) >= len(names):
        raise ConjecturalError(f"{kind} index {word} is out of range. It must be from 0 to {len(names) - 1}.")
    return int(word)


def _at_keyword(tokens: Tokens) -> bool:
    if tokens.peek() == "start" and tokens.peek(1) in _SUBSETS:
        return tokens.peek(2) == ":"
    return tokens.peek(1) == ":"


def _declarations(tokens: Tokens) -> dict[str, _Declaration]:
    declared: dict[str, _Declaration] = {}
    while tokens and not (tokens.peek() in STATEMENTS and tokens.peek(1) == ":"):
        line = tokens.line()
        keyword = tokens.peek()
        with on_line(line):
            if keyword not in _DECLARATIONS:
                raise ConjecturalError(unknown("keyword", keyword, (*_DECLARATIONS, *STATEMENTS)))
            if not _at_keyword(tokens):
                raise ConjecturalError(f"`{keyword}` needs a colon after it.")
            if keyword in declared:
                raise ConjecturalError(
                    f"`{keyword}:` is declared twice, first on line {declared[keyword].line}."
                )
            subset = None if tokens.peek(1) == ":" else tokens.peek(1)
            tokens.take(3 if subset else 2)
            body = []
            while tokens and not _at_keyword(tokens):
                body.append((tokens.line(), tokens.take()[0]))
            if not body:
                raise ConjecturalError(f"`{keyword}:` is empty.")
        rows = [[word for _, word in row] for _, row in groupby(body, key=lambda pair: pair[0])]
        declared[keyword] = _Declaration(line, subset, rows)
    return declared


def _names(words: list[str], kind: str) -> Names:
    if len(words) == 1 and is_number(words[0]):
        if not is_whole(words[0]):
            raise ConjecturalError(
                f"the number of {kind} must be a whole number within the limit, not {quote(words[0])}."
            )
        return make_names(int(words[0]), kind)
    return make_names([name for word in words if (name := word.rstrip(",").strip('"'))], kind)


def _per_agent(declaration: _Declaration, agents: int, kind: str) -> list[Names]:
    with on_line(declaration.line):
        rows = [declaration.words] if agents == 1 else declaration.rows
        if len(rows) != agents:
            raise ConjecturalError(
                f"`{kind}:` needs one line for each of {agents} agents, but has {len(rows)}."
            )
        return [_names(row, kind) for row in rows]


def _discount(declaration: _Declaration) -> float:
    with on_line(declaration.line):
        discount = to_number(with_sign(declaration.words))
        if not 0 <= discount <= 1:
            raise ConjecturalError(f"the discount must be from 0 to 1, not {discount:g}.")
        return discount


def _sign(declaration: _Declaration | None) -> float:
    if declaration is None:
        return -1.0
    with on_line(declaration.line):
        kind = " ".join(declaration.words)
        if kind.removesuffix("s") not in ("reward", "cost"):
            raise ConjecturalError(unknown("kind of values", kind, ("reward", "cost")))
        return 1.0 if kind.startswith("cost") else -1.0


def _start(declaration: _Declaration | None, states: Names) -> Floats:
    if declaration is None or declaration.words == ["uniform"]:
        return np.full(len(states), 1 / len(states))
    words = declaration.words
    with on_line(declaration.line):
        one_state = len(words) == 1 and is_whole(words[0]) and (len(states) > 1 or words == ["0"])
        if declaration.subset is None and not one_state and is_number(words[0].rstrip(",")):
            if len(words) != len(states):
                raise ConjecturalError(f"`start:` needs {len(states)} probabilities, but has {len(words)}.")
            return distributions([to_number(word) for word in words], [Axis("state", states)])
        listed = np.zeros(len(states), dtype=np.bool_)
        listed[[find(word, states, "state") for word in words]] = True
        possible = ~listed if declaration.subset == "exclude" else listed
        if not possible.any():
            raise ConjecturalError("`start exclude:` leaves no state.")
        return np.asarray(possible / possible.sum())
