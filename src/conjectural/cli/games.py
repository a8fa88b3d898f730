"""The commands `run`, `inspect`, `scenarios` and `schema`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from conjectural.catalog.builtin import scenario_description, scenario_names, scenario_text
from conjectural.cli import tables
from conjectural.cli.options import AllowImport, Json, Overrides, Seed, Seeds, Source, Steps, load
from conjectural.cli.output import complain, counting_steps, print_json, print_table, say
from conjectural.support.errors import ConjecturalError
from conjectural.support.files import make_folder, replacing

if TYPE_CHECKING:
    from conjectural.experiments.scenario import Scenario


def run(
    source: Source,
    seeds: Seeds = None,
    steps: Steps = None,
    seed: Seed = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the per-step results and a figure.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="How many processes. [default: all cores, for a long run]")
    ] = None,
    overrides: Overrides = None,
    allow_import: AllowImport = False,
    as_json: Json = False,
) -> None:
    """Play a scenario over many seeds, and report costs and posteriors."""
    scenario = load(source, overrides, allow_import, seeds=seeds, steps=steps, seed=seed)
    from conjectural.learning.learner import Learner
    from conjectural.solving.inspection import preview

    for name, agent in zip(scenario.game.players, scenario.agents, strict=True):
        if isinstance(agent, Learner):
            tables.warn_before_run(name, preview(agent))
    if out:
        make_folder(out)
    with counting_steps(scenario.seeds * scenario.steps) as advance:
        results = scenario.run(beliefs=out is not None, workers=workers, progress=advance)
    summary = results.summary()
    if as_json:
        print_json(summary)
    else:
        tables.print_run(source, summary)
    tables.warn_after_run(summary, _naive_on_purpose(scenario))
    _point_to_recommended(scenario)
    if out:
        from conjectural.report.folder import save_results

        table, _, figure = save_results(results, out, scenario)
        for label, path in (("per-step results", table), ("figure", figure)):
            if as_json:
                complain(label, str(path))
            else:
                say(f"{label}: {path}")


def _naive_on_purpose(scenario: "Scenario") -> set[str]:
    """The learners who only conjecture that another learner keeps to its base. A misfit there is no news."""
    from conjectural.game.kinds import has_tables
    from conjectural.learning.learner import Learner

    learners = [agent for agent in scenario.agents if isinstance(agent, Learner)]
    if len(learners) < 2 or not has_tables(scenario.game):
        return set()
    return {
        scenario.game.players[learner.seat]
        for learner in learners
        if len(learner.models) == 1
        and not any((model := learner.models[0]).lookaheads)
        and all(
            model.bases[other.seat] is model.standpoint.published[other.seat]
            for other in learners
            if other is not learner
        )
    }


def _point_to_recommended(scenario: "Scenario") -> None:
    """Suggest the recommended settings for learners that have the paper's only by default."""
    from conjectural.learning.conjectures.defaults import AS_IN_THE_PAPER, RECOMMENDED
    from conjectural.learning.learner import Learner

    given = scenario.document.get("players", {})
    names = [
        name
        for name, agent in zip(scenario.game.players, scenario.agents, strict=True)
        if isinstance(agent, Learner)
        and len(agent.fixed.conjectures) > 1
        and agent.settings.safety is None
        and all(getattr(agent.settings, key) == value for key, value in AS_IN_THE_PAPER.items())
        and not RECOMMENDED.keys() & given.get(name, {}).keys()
    ]
    if names:
        settings = ", ".join(f"{key} = {json.dumps(value)}" for key, value in RECOMMENDED.items())
        complain(
            "note",
            f"{', '.join(names)}: these are the paper's settings. We recommend {settings}. "
            "`conjectural study` compares the two.",
        )


def inspect(
    source: Source, overrides: Overrides = None, allow_import: AllowImport = False, as_json: Json = False
) -> None:
    """Check a scenario or a model file, and show its sizes."""
    scenario = load(source, overrides, allow_import)
    from conjectural.solving import inspection

    report = inspection.inspect(scenario.game, scenario.agents, drift=scenario.drift)
    if as_json:
        print_json(report)
    else:
        tables.print_inspection(source, report)
    for advice in report.get("advice", ()):
        complain("note", advice)
    for player in report["players"]:
        tables.warn_before_run(player["name"], player)


def schema() -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    from conjectural.experiments.json_schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=1))


def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The one to print or write out.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it to a new file, to edit.")] = None,
    as_json: Json = False,
) -> None:
    """List the built-in scenarios, or write one out."""
    if name is None and out is not None:
        raise ConjecturalError(
            "--out needs the name of a scenario, as in: scenarios intrusion --out mine.toml"
        )
    if name is None:
        described = {scenario: scenario_description(scenario) for scenario in scenario_names()}
        if as_json:
            print_json({"scenarios": described})
        else:
            print_table(["scenario", "what it shows"], described.items())
        return
    text = scenario_text(name)
    if out is not None:
        if out.exists():
            raise ConjecturalError(f"{out}: already exists. Choose another name, or remove it first.")
        with replacing(out) as scratch:
            scratch.write_text(text, encoding="utf-8")
        complain("written", str(out))
    if as_json:
        print_json({"name": name, "text": text})
    elif out is None:
        sys.stdout.write(text)
