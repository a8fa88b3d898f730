"""Numbers as people read them, for the terminal and for pages."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any


def with_interval(cost: Mapping[str, Any] | None) -> str:
    if cost is None:
        return "-"
    margin = "" if cost["ci95"] is None else f" ± {float(format(round(cost['ci95'], 9), '.2g')):g}"
    return f"{cost['mean']:.4g}{margin}"


def no_fit(evidence: str) -> str:
    return (
        f"none of the conjectures fits: {evidence}, the feedback was too unlikely under each to be chance. "
        'Add one that is learned, such as { name = "learned", learn = true }, and check the game.'
    )


def no_fit_in_seeds(fit: Mapping[str, Any], seeds: int) -> str:
    alarms, steps = fit["seeds_with_alarm"], fit["median_steps_to_alarm"]
    return no_fit(f"in {alarms} of {seeds} seeds, after about {steps:,.0f} steps")


def learned_rows(learned: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[list[str]]:
    """What each unknown is called, its estimate and its interval."""
    for name, one in learned.items():
        if isinstance(one.get("mean"), float):
            yield [" / ".join((*path, name)), f"{one['mean']:.3g}", f"{one['low']:.3g} to {one['high']:.3g}"]
        else:
            yield from learned_rows(one, (*path, name))


def method_table(methods: Mapping[str, Mapping[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """The headers and rows of a study's summary. A column that no method has is left out."""
    columns = {
        "variant": ("variant", str),
        "settings": ("best settings", str),
        "seeds": ("seeds", str),
        "cost_per_step": ("cost per step", with_interval),
        "trained_cost_per_step": ("trained cost", with_interval),
        "worst_case": ("worst case, discounted", with_interval),
        "steps_to_match_col": ("steps to match col", _steps),
        "recovery_steps": ("steps to recover", lambda by_switch: ", ".join(map(_steps, by_switch.values()))),
    }
    shown: dict[str, Any] = {
        key: column for key, column in columns.items() if any(key in one for one in methods.values())
    }
    rows = [
        [name, *(show(one[key]) if key in one else "-" for key, (_, show) in shown.items())]
        for name, one in methods.items()
    ]
    return ["method", *(header for header, _ in shown.values())], rows


def _steps(count: int | None) -> str:
    return "never" if count is None else f"{count:,}"


def response_table(responses: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """A row for each reason of each response."""
    rows = [
        [
            *([one["time"], f"{one['compromised']:.2g}", one["conjecture"]] if index == 0 else ["", "", ""]),
            str(reason.get("host", one.get("host", ""))),
            *(str(reason.get(key, "")) for key in ("signature", "alerts", "seen_before", "time")),
        ]
        for one in responses
        for index, reason in enumerate(one["why"] or [{}])
    ]
    return [
        "time",
        "compromised",
        "leading conjecture",
        "host",
        "signature",
        "alerts",
        "seen before",
        "seen at",
    ], rows
