"""Everything that a run leaves in its folder."""

from os import PathLike
from pathlib import Path

from conjectural.experiments.scenario import Scenario
from conjectural.experiments.storage import describe_run, write_steps
from conjectural.report.figure import save_figure
from conjectural.simulation.results import Results
from conjectural.support.files import write_json


def save_results(
    results: Results, folder: str | PathLike[str], scenario: Scenario | None = None
) -> list[Path]:
    """Write a run's `steps.parquet`, `run.json` and `figure.png` into `folder`, and return their paths.

    With a `scenario`, the files also record what was played.
    """
    folder = Path(folder)
    about = describe_run(results, scenario)
    steps = write_steps(results, about, folder)
    write_json(about, folder / "run.json")
    save_figure(results, Path(scenario.source).name if scenario else "", folder / "figure.png")
    return [steps, folder / "run.json", folder / "figure.png"]
