"""The one line that Wazuh and OSSEC send to syslog for an alert. It has no time."""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.collector import Collector, Origin
from conjectural.alerts.logs.declaration import RecordTraits, TextForm
from conjectural.alerts.logs.products.wazuh.hosts import pass_on, put_at
from conjectural.alerts.logs.products.wazuh.quoted_alert import quoted_alert

NAME = "Wazuh's syslog form"
_LINE = re.compile(
    r"Alert Level: (\d+); Rule: (\d+) - (.*?); Location: ([^;]*);((?: ?[\w ]{1,30}: [^;]*;)*) *(.*)"
)
_END = re.compile(r"(srcip|dstip): ([^;]*);")


def read(line: str, origin: Origin, collector: Collector) -> bool:
    if not (match := _LINE.match(line)):
        return False
    level, rule, signature, place, labelled, log = match.groups()
    ends = dict(_END.findall(labelled))
    alert = Alert(None, signature, "", level, "level", detail=line, rule=rule)
    alert.source = ends.get("srcip", "")
    alert.target = ends.get("dstip", "")
    put_at(alert, place, log)
    sensors = quoted_alert(log, collector.home)
    collector.add(origin, NAME, pass_on(alert, sensors) if sensors else alert)
    return True


FORM = TextForm(NAME, read, ("Alert Level: ",), RecordTraits(is_relayed=True))
