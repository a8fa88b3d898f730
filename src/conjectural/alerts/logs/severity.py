"""Every tool's priorities, on one scale of grades."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from conjectural.support.errors import ConjecturalError, quote, unknown

# What priorities mean, as `--priority-scale` takes it: a name, or the numbers at which critical, high and
# medium begin, as in "9,7,4" or "1,2,3". Single priorities may have a grade of their own, as in "99=none".
Scale = str

GRADES = ("critical", "high", "medium", "low", "none")
DEFAULT_WEIGHTS = {"critical": 8.0, "high": 4.0, "medium": 2.0, "low": 1.0, "none": 1.0}
# For numbers whose product is not known. A note says how they were taken.
GUESSED_RANK = "guessed rank"
GUESSED_LEVEL = "guessed level"
GUESSED_SCORE = "guessed score"
USUAL_CEF = "usual cef"  # the standard's scale, from which some products depart
_NAMED = {"rank": "1,2,3,0=none", "level": "12,8,4", "cef": "9,7,4", "score": "74,48,22", "syslog": "2,3,4"}
_UNSURE = {GUESSED_RANK: "rank", GUESSED_LEVEL: "level", GUESSED_SCORE: "score", USUAL_CEF: "cef"}
UNSURE_SCALES = frozenset(_UNSURE)
_GUESSES = {
    GUESSED_RANK: "1 is taken for critical, 2 for high, 3 for medium and the rest for low",
    GUESSED_LEVEL: "12 and up is taken for critical, 8 for high, 4 for medium and the rest for low",
    GUESSED_SCORE: "74 and up is taken for critical, 48 for high, 22 for medium and the rest for low",
}
_WORDS = {
    word: grade
    for grade, words in {
        "critical": "critical,crit,very-high,very high,emergency,emerg,emer,panic,alert,fatal",
        "high": "high,error,err",
        "medium": "medium,med,moderate,warning,warn",
        "low": "low,notice,info,informational,information,debug",
        "none": "none",
    }.items()
    for word in words.split(",")
}
_NUMBER = re.compile(r"\d{1,9}(?:[.,]\d{1,20})?(?:[eE][+-]?\d\d?)?", re.ASCII)


class _Grading(NamedTuple):
    bounds: tuple[float, ...]  # where critical, high and medium begin
    exceptions: dict[str, str]


def priority_label(priority: Any) -> str:
    """A priority as the log's own number or word, or "none"."""
    text = "" if priority is None else str(priority).strip()
    with suppress(ValueError):
        if (number := float(text.replace(",", "."))).is_integer() and 0 <= number < 1e9:
            return str(int(number))
    return text if text not in ("", "-") else "none"


def grade_of(label: str, scale: Scale) -> str:
    """The grade of a priority on its scale."""
    bounds, exceptions = _grading(scale)
    if grade := exceptions.get(label.lower()):
        return grade
    if not _NUMBER.fullmatch(label):
        return _WORDS.get(label.lower(), "none")
    number = float(label.replace(",", "."))
    if not bounds or (scale == GUESSED_RANK and not number.is_integer()):
        return "none"
    if bounds[0] > bounds[-1]:
        return GRADES[sum(number < least for least in bounds)]
    return GRADES[sum(number > most for most in bounds)]


@lru_cache(maxsize=256)
def graded_as(priority: Any, scale: Scale, other_priority: Any, other_scale: Scale) -> Scale:
    """A scale on which a priority has the grade of another, if that has any."""
    grade = grade_of(priority_label(other_priority), other_scale)
    label = priority_label(priority)
    return f"{label}={grade}" if grade != "none" and label.isalnum() else scale


def guess_note(priority: Any, scale: Scale) -> str:
    """A note on how a priority was taken, if it is a number whose meaning had to be guessed."""
    if scale not in _GUESSES or not _NUMBER.fullmatch(priority_label(priority)):
        return ""
    return (
        f"The priorities are numbers of a product that is not known, so {_GUESSES[scale]}. "
        "--priority-scale says where those grades begin, as in 1,2,3 or 9,7,4."
    )


def check_scale(scale: Scale) -> None:
    _grading(scale)


@lru_cache(maxsize=256)
def _grading(scale: Scale) -> _Grading:
    bounds = list[float]()
    exceptions = {}
    for part in ",".join(_NAMED.get(part, part) for part in _UNSURE.get(scale, scale).split(",")).split(","):
        label, is_exception, grade = (text.strip() for text in part.lower().partition("="))
        if is_exception and grade not in GRADES:
            raise ConjecturalError(unknown("grade", grade, GRADES))
        if is_exception:
            exceptions[label] = grade
        elif _NUMBER.fullmatch(label):
            bounds.append(float(label))
        else:
            raise _no_scale(scale)
    is_in_order = bounds in (sorted(bounds), sorted(bounds, reverse=True))
    if bounds and not (len(bounds) == 3 and is_in_order and bounds[0] != bounds[-1]):
        raise _no_scale(scale)
    return _Grading(tuple(bounds), exceptions)


def _no_scale(scale: Scale) -> ConjecturalError:
    return ConjecturalError(
        f"{quote(scale)} is no scale. Give the numbers at which critical, high and medium begin, as in "
        f"9,7,4 or 1,2,3, or one of {', '.join(_NAMED)}."
    )


def checked_weights(given: Mapping[str, float] | None) -> dict[str, float]:
    for grade, weight in (given or {}).items():
        if grade not in GRADES:
            raise ConjecturalError(unknown("grade", grade, GRADES))
        if not 0 <= weight < 1e12:
            raise ConjecturalError(f"the weight of {grade} must be a finite number, 0 or more, and not NaN.")
    return DEFAULT_WEIGHTS | dict(given or {})
