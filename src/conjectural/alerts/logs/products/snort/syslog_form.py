"""What Snort and Suricata send to syslog: `[1:2:3] message [Priority: 1] {TCP} a:1 -> b:2`, with no time."""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.collector import Collector, Origin
from conjectural.alerts.logs.declaration import TextForm
from conjectural.alerts.logs.products.snort import rule_text
from conjectural.alerts.logs.products.snort.rule_text import INTERFACE, PRIORITY, WITH_PORTS

NAME = "syslog form of Snort or Suricata"
START = re.compile(r"(?:\[\w+\] +)?(?:\[\*\*\] +)?\[(\d+:\d+):\d+\]:? ")
_TAGS = r"(?:\[(?:Classification|Priority|AppID|Impact): [^\]]{0,200}\]:? *(?:<[\w:.-]+> *)?){0,4}+"
_END = re.compile(
    rf" (?=[\[{{<])(?:\[\*\*\] +|{INTERFACE} )?({_TAGS})"
    r"(?:\{([^{}]{0,40})\} *(?:(\S{0,99}) -> (\S{0,99}))?"
    r"|(?:\[\*\*\] )?\[Raw pkt: [^\]]{0,999}\][^{]{0,99})?\s*$"
)


def read(line: str, origin: Origin, collector: Collector) -> bool:
    start = START.match(line)
    end = start and _END.search(line, start.end() - 1)
    if not (start and end):
        return False
    tags, protocol, source, destination = end.groups()
    if not (source or "[Raw pkt" in end[0]) or rule_text.is_cut_in_address(source, destination):
        return False
    signature = rule_text.message_of(line[start.end() : end.start()])[0]
    priority = PRIORITY.search(tags)
    alert = Alert(None, signature or start[1], "", priority and priority[1], detail=line)
    alert.rule = rule_text.rule_id(start[1])
    alert.blocked = rule_text.is_blocked(line.partition(" ")[0])
    rule_text.add_ends(alert, source, destination, protocol in WITH_PORTS, collector.home)
    collector.add(origin, NAME, alert)
    return True


FORM = TextForm(NAME, read, (r"\[\d+:\d+:\d+\]",), is_stump=lambda line: START.match(line.lstrip()))
