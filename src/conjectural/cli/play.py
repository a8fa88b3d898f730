"""The command `play`: one learner on a pipe of JSON lines."""

import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from conjectural.cli.interrupts import heed_ctrl_c
from conjectural.cli.options import AllowImport, Overrides, Seed, Source, Steps, load
from conjectural.cli.output import complain, print_json
from conjectural.report.wording import no_fit
from conjectural.support.errors import ConjecturalError, about, unknown
from conjectural.support.files import decode_loosely, read_text, replacing
from conjectural.support.locks import lock
from conjectural.support.nesting import parse_json

if TYPE_CHECKING:
    from conjectural.analysis.fit import FitCheck
    from conjectural.learning.learner import Learner

_STEP_KEYS = ("observation", "action", "state", "actions", "observations")
_RESET_KEYS = ("reset", "belief", "state", "observation", "keep")


def play(
    source: Source,
    player: Annotated[str | None, typer.Option(help="Whom to play. [default: the first learner]")] = None,
    seed: Seed = None,
    steps: Steps = None,
    overrides: Overrides = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the learner there at each step, and resume from it."),
    ] = None,
    allow_import: AllowImport = False,
    _: Annotated[bool, typer.Option("--json", hidden=True)] = False,
) -> None:
    """Run one learner on a pipe: it reads feedback and prints decisions, as JSON lines."""
    scenario = load(source, overrides, allow_import, seed=seed, steps=steps)
    import numpy as np

    from conjectural.analysis.fit import can_check, fit_check

    learner = scenario.learner(player, rng=np.random.default_rng(scenario.seed))
    check = fit_check(learner) if can_check(learner) else None
    if state:
        state = Path(os.path.realpath(state)) if state.is_symlink() else state
        _resume(learner, check, state)
    heed_ctrl_c()
    _show(learner, check, state)
    for line in sys.stdin.buffer:
        try:
            _take_in(learner, check, _parse(line))
        except ConjecturalError as error:
            print_json({"error": str(error)})
        else:
            _show(learner, check, state)


def _resume(learner: "Learner", check: "FitCheck | None", path: Path) -> None:
    if path.exists() and not path.is_file():
        raise ConjecturalError(f"{path}: is not a plain file. Give --state the name of one.")
    if os.name == "posix":
        lock(path, "`play`")
    is_resumed = path.exists()
    if is_resumed:
        text = read_text(path)
        with about(path):
            learner.load_state(saved := parse_json(text))
            if check and "fit" in saved:
                check.load_state(saved["fit"])
            elif check:
                check.reset()
    _keep_critic(learner, path.with_name(path.name + ".critic"), is_resumed)


def _keep_critic(learner: "Learner", path: Path, is_resumed: bool) -> None:
    """A trained critic is kept beside the state, so that a restart need not train it again."""
    from conjectural.learning.planners.critic_only import CriticOnly

    planner = learner.fixed.planner
    if isinstance(planner, CriticOnly) and not learner.settings.critic_file:
        if is_resumed and path.exists():
            planner.load(path)
        else:
            planner.save(path)


def _show(learner: "Learner", check: "FitCheck | None", path: Path | None) -> None:
    decision = learner.decide()
    if path:
        saved = learner.save_state() | ({"fit": check.save_state()} if check else {})
        with replacing(path, durable=True) as scratch:
            scratch.write_text(json.dumps(saved) + "\n", encoding="utf-8")
    line = vars(decision) | {"belief": decision.belief.tolist() or None}
    if not decision.q_error:
        del line["q_error"]
    if check and check.misfit_at():
        line["fits"] = False
        if check.has_just_failed:
            complain("warning", no_fit(f"up to step {decision.t}"))
    print_json(line)


def _parse(line: bytes) -> dict[str, Any]:
    message = parse_json(decode_loosely(line))
    if not isinstance(message, dict):
        raise ConjecturalError('the line must be a JSON object, such as {"observation": "5000"}.')
    return message


def _take_in(learner: "Learner", check: "FitCheck | None", message: dict[str, Any]) -> None:
    resets = message.pop("reset", False)
    if not isinstance(resets, bool):
        raise ConjecturalError("`reset` must be true or false.")
    if not isinstance(message.get("keep", False), bool):
        raise ConjecturalError("`keep` must be true or false.")
    if "belief" in message and not resets:
        raise ConjecturalError('`belief` sets the first belief, so it needs "reset": true.')
    for key, value in message.items():
        if key not in (keys := _RESET_KEYS if resets else _STEP_KEYS):
            raise ConjecturalError(unknown("key", key, keys))
        if key in ("actions", "observations") and not isinstance(value, dict | None):
            raise ConjecturalError(f"`{key}` must be an object, keyed by player.")
    if message.get("state") is not None:
        from conjectural.game.kinds import decoded

        message["state"] = decoded(learner.fixed.game, message["state"])
    if resets:
        learner.reset(**message)
        if check:
            check.reset()
        return
    try:
        learner.step(**message)
    finally:
        # The feedback may have been taken in, even if the next decision fails.
        if check:
            check.catch_up()
