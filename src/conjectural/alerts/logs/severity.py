"""Every tool's priorities, on one scale of grades."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

from conjectural.support.errors import ConjecturalError, unknown

# On `rank` 1 is the worst, as for Suricata and Snort. The others rise: Wazuh's levels, CEF's, and Elastic's.
Scale = Literal["rank", "level", "cef", "score"]

GRADES = ("critical", "high", "medium", "low", "none")
DEFAULT_WEIGHTS = {"critical": 8.0, "high": 4.0, "medium": 2.0, "low": 1.0, "none": 1.0}
_LEAST = {"level": (12, 8, 4), "cef": (9, 7, 4), "score": (74, 48, 22)}  # for critical, high and medium
_WORDS = {grade: grade for grade in GRADES} | {
    "very-high": "critical",
    "very high": "critical",
    "error": "high",
    "warning": "medium",
    "info": "low",
    "informational": "low",
}


def priority_label(priority: Any) -> str:
    """A priority as the log's own number or word, or "none"."""
    text = "" if priority is None else str(priority).strip()
    with suppress(ValueError):
        if (number := float(text.replace(",", "."))).is_integer() and 0 <= number < 1e9:
            return str(int(number))
    return text if text not in ("", "-") else "none"


def grade_of(label: str, scale: Scale) -> str:
    """The grade of a priority on its scale. Snort's 0 is unclassified."""
    if not label.isdecimal() or len(label) > 9:
        return _WORDS.get(label.lower(), "none")
    number = int(label)
    if scale != "rank":
        return GRADES[sum(number < least for least in _LEAST[scale])]
    return "none" if number == 0 else GRADES[min(number, 4) - 1]


def checked_weights(given: Mapping[str, float] | None) -> dict[str, float]:
    for grade, weight in (given or {}).items():
        if grade not in GRADES:
            raise ConjecturalError(unknown("grade", grade, GRADES))
        if not 0 <= weight < 1e12:
            raise ConjecturalError(f"the weight of {grade} must be a finite number, 0 or more, and not NaN.")
    return DEFAULT_WEIGHTS | dict(given or {})
