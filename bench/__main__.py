import os
import platform
import sys

from bench.alerts import hosts, incidents, logs, sites, small_sites, watch
from bench.cage import fidelity, picture, rivals
from bench.learning import beliefs, findings, growth, learned, recommended, safety, speed, teams
from bench.planning import convergence, large, minimax, network, open_spiel, poker, quality, rocks, tiger
from bench.rehearsal import twin

PARTS = {
    "speed": speed.run,
    "growth": growth.run,
    "large": large.run,
    "tiger": tiger.run,
    "quality": quality.run,
    "teams": teams.run,
    "findings": findings.run,
    "learned": learned.run,
    "switching": learned.run_switching,
    "recommended": recommended.run,
    "convergence": convergence.run,
    "minimax": minimax.run,
    "safety": safety.run,
    "rocksample": rocks.run,
    "poker": poker.run,
    "open_spiel": open_spiel.run,
    "liars_dice": open_spiel.liars_dice,
    "beliefs": beliefs.run,
    "network": network.run,
    "cage_model": fidelity.run,
    "cage_model_learner": fidelity.run_learner,
    "cage_rule": rivals.run_rule,
    "cage_conjectures": rivals.run_conjectures,
    "cage_ppo": rivals.run_ppo,
    "cage_picture": picture.run,
    "sites": sites.run,
    "small_sites": small_sites.run,
    "logs": logs.run,
    "watch": watch.run,
    "hosts": hosts.run,
    "incidents": incidents.run,
    "twin": twin.run,
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(PARTS)
    if not set(chosen) <= set(PARTS):
        sys.exit(f"Choose parts from: {' '.join(PARTS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in chosen:
        PARTS[name]()
