"""Security Onion's alerts, in Elastic's fields. Its severities rise, from 1 for low to 4 for critical."""

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import ANY, Product, When, stopped_by
from conjectural.alerts.logs.records.rows import DESTINATION, SOURCE, Row

_NAME = "Security Onion's alerts"
_SEVERITY = "event.severity event.severity_label"
_HAS_RULE = (When(values={"rule.name": ANY}),)

# Suricata's priorities 1, 2 and 3 become the severities 3, 2 and 1, and get their own grades back here.
NETWORK = Product(
    name=_NAME,
    known_by=(
        When(values={"event.dataset": r"suricata\.alert"}),
        When(values={"event.dataset": "alert", "event.module": "suricata"}),
        When(has=("event.severity_label",), values={"event.module": "suricata"}),
        When(has=("event.severity_label",), values={"event.module event.dataset": "", "rule.uuid": r"\d+"}),
        When(has=("rule.severity", "rule.uuid", _SEVERITY), values={"rule.severity": r"\d+"}),
    ),
    alerts=_HAS_RULE,
    signature="rule.name",
    is_network=True,
    source=f"rule.source.ip {SOURCE}",
    target=f"rule.target.ip {DESTINATION}",
    rule="rule.uuid rule.id",
    blocked=stopped_by("rule.action"),
    priorities=(("rule.severity", "rank"), (_SEVERITY, "3,2,1,high=critical,medium=high,low=medium")),
)


def _past_the_sensor(row: Row, alert: Alert) -> Alert:
    """Where a rule matched a network sensor's event, that event's host is only the sensor."""
    producer = row.text("event_data.event.module event_data.event.dataset event.module")
    if producer.startswith(("zeek", "suricata", "strelka")):
        alert.host = row.home.own_end(alert.source, alert.target)
        alert.agent_address = ""
    return alert


# Sigma's and YARA's rules. A Sigma alert keeps the event that it matched under `event_data`.
DETECTIONS = Product(
    name=_NAME,
    known_by=(
        When(has=("sigma_level",)),
        When(values={"event.dataset": r"(?:sigma|playbook|strelka)\.alert"}),
        When(values={"event.module": "sigma|playbook|strelka", "rule.name": ANY}),
        When(has=("rule.name", "event_data.host.name event_data.winlog.computer_name")),
    ),
    alerts=_HAS_RULE,
    signature="rule.name",
    host="event_data.host.name event_data.host.hostname event_data.winlog.computer_name "
    "event_data.agent.name",
    last_host="host.name",
    source=f"event_data.source.ip {SOURCE}",
    target=f"event_data.destination.ip {DESTINATION}",
    rule="rule.uuid rule.id",
    priorities=(("sigma_level event.severity_label event.severity", "4,3,2"),),
    refine=_past_the_sensor,
)
