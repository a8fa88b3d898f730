"""The scenario files that ship with the package."""

import tomllib
from pathlib import Path

from conjectural.support.errors import ConjecturalError, unknown

_FOLDER = Path(__file__).parent / "scenarios"


def scenario_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def scenario_text(name: str) -> str:
    if name not in scenario_names():
        raise ConjecturalError(unknown("built-in scenario", name, scenario_names()))
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def critic_path(folder: Path, name: str) -> Path:
    """Where a scenario's critic is: in the scenario's folder, or else among those that ship."""
    is_shipped = name in [path.name for path in _FOLDER.glob("*.critic.json")]
    return _FOLDER / name if is_shipped and not (folder / name).exists() else folder / name


def scenario_description(name: str) -> str:
    return str(tomllib.loads(scenario_text(name))["description"])
