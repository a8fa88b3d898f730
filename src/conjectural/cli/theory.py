"""The commands `equilibrium` and `exploit`."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from conjectural.cli import tables
from conjectural.cli.options import Json, Overrides, Seed, Source, Steps, load
from conjectural.cli.output import complain, counting_steps, print_json, print_table, say
from conjectural.report.wording import with_interval
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import check_exists, read_text
from conjectural.support.nesting import parse_json
from conjectural.support.text import finite

if TYPE_CHECKING:
    from conjectural.experiments.scenario import Scenario

_SHOWN_EQUILIBRIA = 10


def equilibrium(
    source: Source,
    verify: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Test the strategies in this JSON file instead.")
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Find the Berk-Nash equilibria of a repeated game."""
    if verify:
        check_exists(verify)
    scenario = load(source, overrides)
    from conjectural.solving.theory import find_equilibria

    report = _verify(scenario, verify) if verify else find_equilibria(scenario.game, scenario.agents)
    if as_json:
        print_json(report)
    elif verify:
        say(f"{verify} is {'a' if report['is_equilibrium'] else 'no'} Berk-Nash equilibrium.")
        say(
            f"Residuals: optimality {tables.number(report['optimality'])}, "
            f"consistency {tables.divergence(report['consistency'])}."
        )
        print_table(
            ["player", "best weights on its conjectures"],
            [[name, _mixture(posterior)] for name, posterior in report["conjectures"].items()],
        )
    else:
        _print_equilibria(report)


def _verify(scenario: "Scenario", path: Path) -> dict[str, Any]:
    from conjectural.solving.theory import verify_equilibrium

    text = read_text(path)
    with about(path):
        given = parse_json(text)
    if isinstance(given, dict) and "strategies" not in scenario.game.players:
        given = given.get("strategies", given)
    if not isinstance(given, dict) or not all(isinstance(rules, dict) for rules in given.values()):
        raise ConjecturalError(f"{path}: strategies must be keyed by player, then observation, then action.")
    try:
        residuals = verify_equilibrium(scenario.game, scenario.agents, given)
    except ConjecturalError as error:
        raise ConjecturalError(f"{path}: {error}") from None
    discrepancy = {
        name: {key: finite(value) for key, value in by_conjecture.items()}
        for name, by_conjecture in residuals.discrepancy.items()
    }
    return asdict(residuals) | {
        "consistency": finite(residuals.consistency),
        "discrepancy": discrepancy,
        "is_equilibrium": residuals.is_equilibrium,
    }


def _print_equilibria(report: Mapping[str, Any]) -> None:
    equilibria = report["equilibria"]
    for number, equilibrium in enumerate(equilibria[:_SHOWN_EQUILIBRIA], start=1):
        say(
            f"Equilibrium {number}"
            + ", where every learner predicts play exactly" * equilibrium["self_confirming"]
        )
        print_table(
            ["player", "observation", "strategy", "weights on its conjectures"],
            [
                [
                    player,
                    observation,
                    _mixture(rule),
                    "" if row else _mixture(equilibrium["conjectures"].get(player, {})),
                ]
                for player, rules in equilibrium["strategies"].items()
                for row, (observation, rule) in enumerate(rules.items())
            ],
        )
    if len(equilibria) > _SHOWN_EQUILIBRIA:
        say(f"Only the first {_SHOWN_EQUILIBRIA} are shown. --json prints all.")
    say(
        f"{len(equilibria)} found. "
        + ("The list is complete." if report["complete"] else "There may be others.")
    )
    if report["continuum"]:
        say("Some are the corners of a continuum of equilibria.")


def _mixture(weights: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {weight:.6g}" for name, weight in weights.items() if weight)


def exploit(
    source: Source,
    seeds: Annotated[int, typer.Option(help="Episodes to learn in.")] = 5,
    steps: Steps = None,
    seed: Seed = None,
    nodes: Annotated[
        int | None, typer.Option(min=1, help="The most beliefs that stand for a strategy.")
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Play a one-sided game, then find the worst case of what the uninformed player has learned."""
    scenario = load(source, overrides, seeds=seeds, steps=steps, seed=seed)
    from conjectural.solving.worst_case import far_safer, worst_case

    if scenario.drift:
        raise ConjecturalError(f"{source}: a worst case needs a game that does not drift.")
    with counting_steps(seeds * scenario.steps) as advance:
        report = worst_case(
            scenario.game,
            scenario.agents,
            steps=scenario.steps,
            seeds=seeds,
            seed=scenario.seed,
            nodes=nodes,
            progress=advance,
        )
    if as_json:
        print_json(report)
    else:
        _print_worst_case(source, report, scenario.agents[scenario.game.seat(report["player"])])
    if (bound := far_safer(scenario.game, scenario.agents, report["worst_case"]["mean"])) is not None:
        complain(
            "note",
            f"this worst case is poor: minimax is sure of {tables.number(round(bound, 6), 4)} or less. "
            f"Try --set players.{report['player']}.safety=0, or a number above 0 to gain from fixed "
            "conjectures at that much risk.",
        )


def _print_worst_case(source: str, report: Mapping[str, Any], agent: object) -> None:
    from conjectural.solving.theory import controller_of

    columns = {
        "player": report["player"],
        f"in {report['steps']} steps of play": with_interval(report["discounted_cost"]),
    }
    if controller_of(agent):
        worst = tables.number(round(report["worst_case"]["mean"], 6), 4)
        columns |= {"worst case from the start": worst, "controller nodes": str(report["nodes"])}
    else:
        columns |= {
            "worst case afterwards": with_interval(report["worst_case"]),
            "belief nodes": str(report["nodes"]),
            "furthest merge": f"{report['merged_distance']:.2g}",
        }
    say(f"{source}: discounted costs over {report['seeds']} seeds, with 95% intervals.")
    print_table(list(columns), [list(columns.values())])
