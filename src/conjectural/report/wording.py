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
    for name, estimates in learned.items():
        if isinstance(estimates.get("mean"), float):
            yield [
                " / ".join((*path, name)),
                f"{estimates['mean']:.3g}",
                f"{estimates['low']:.3g} to {estimates['high']:.3g}",
            ]
        else:
            yield from learned_rows(estimates, (*path, name))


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
        key: column for key, column in columns.items() if any(key in method for method in methods.values())
    }
    rows = [
        [name, *(show(method[key]) if key in method else "-" for key, (_, show) in shown.items())]
        for name, method in methods.items()
    ]
    return ["method", *(header for header, _ in shown.values())], rows


def _steps(count: int | None) -> str:
    return "never" if count is None else f"{count:,}"


def response_table(responses: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """A row for each reason of each response."""
    rows = [
        [
            *(
                [response["time"], f"{response['compromised']:.2g}", response["conjecture"]]
                if index == 0
                else ["", "", ""]
            ),
            str(reason.get("host", response.get("host", ""))),
            *(str(reason.get(key, "")) for key in ("signature", "alerts", "seen_before", "time")),
        ]
        for response in responses
        for index, reason in enumerate(response["why"] or [{}])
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
