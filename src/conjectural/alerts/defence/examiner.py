"""From a window's alerts to its findings: the names, the memory and the incidents, in that order."""

from collections.abc import Mapping

from conjectural.alerts.defence.evidence import Evidence, Leads, evidence_of, find_leads
from conjectural.alerts.defence.incidents.linking import Linker
from conjectural.alerts.defence.memory import SiteMemory
from conjectural.alerts.logs.hosts import home_net_of
from conjectural.alerts.windows import Window


class Examiner:
    """Scores each window by what came before it, and then remembers it."""

    def __init__(self, memory: SiteMemory, linker: Linker, home_net: tuple[str, ...]) -> None:
        self._memory = memory
        self._linker = linker
        self._home = home_net_of(home_net)
        self.renamed: dict[str, str] = {}  # the addresses that got a name in the last window

    def leads(self, window: Window, severity: Mapping[str, float], usual_load: float) -> Leads:
        self.renamed = self._memory.directory.learn(window.kinds)
        self._memory.rename(self.renamed)
        for address, name in self.renamed.items():
            self._linker.rename(address, name)
        return find_leads(window, self._memory, self._home, severity, usual_load)

    def examine(self, window: Window, severity: Mapping[str, float], usual_load: float) -> Evidence:
        leads = self.leads(window, severity, usual_load)
        return evidence_of(leads, self._linker.settle(window.end, leads.by_host))
