"""Optional dependencies, and how to get them."""

from importlib.util import find_spec

from conjectural.support.errors import ConjecturalError

_MODULES = {
    "envs": ("gymnasium", "pettingzoo"),
    "ppo": ("gymnasium", "stable_baselines3"),
    "cluster": ("distributed",),
    "openspiel": ("pyspiel",),
    "xlsx": ("openpyxl",),
    "notify": ("apprise",),
    "metrics": ("prometheus_client",),
}


def has_extra(extra: str) -> bool:
    return all(find_spec(module) for module in _MODULES[extra])


def how_to_install(extra: str) -> str:
    return f'Install the extra: pip install "conjectural[{extra}]"'


def require_extra(extra: str, needed_by: str) -> None:
    if not has_extra(extra):
        raise ConjecturalError(f"{needed_by} needs {' and '.join(_MODULES[extra])}. {how_to_install(extra)}")
