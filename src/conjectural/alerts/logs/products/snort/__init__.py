"""Snort. Its named fields are Snort 3's JSON, and CSV under a header. Suricata shares two text forms."""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import BY_PACKET, Product, When, stopped_by
from conjectural.alerts.logs.products.snort import csv_log, fast, full, syslog_form
from conjectural.alerts.logs.products.snort.rule_text import rule_id
from conjectural.alerts.logs.records.rows import ALERT_NAME, DESTINATION, SOURCE, Row

_GENERATOR = "gid sig_generator"
_NUMBER = "sid sig_id"
_RULE = re.compile(r"\d+:\d+(?::\d+)?")


def _with_rule(row: Row, alert: Alert) -> Alert:
    generator = row.text(_GENERATOR)
    number = row.text(_NUMBER)
    alert.signature = alert.signature or ":".join(filter(None, [generator, number]))
    if number:
        alert.rule = rule_id(f"{generator or 1}:{number}")
    elif _RULE.fullmatch(rule := row.text("rule")):
        alert.rule = rule_id(rule)
    if isinstance(alert.time, str | None) and "/" in (alert.time or "/"):
        alert.time = row.text("seconds") or alert.time  # Snort's own timestamp has neither year nor zone.
    alert.year_first = not row.names["sig_generator"]
    return alert


PRODUCT = Product(
    name="Snort's fields",
    known_by=(
        When(has=(_GENERATOR, _NUMBER)),
        When(has=("src_ap dst_ap pkt_num",)),
        When(has=("src_addr", "msg rule sid"), spelled="dst_addr", values={"ts": ""}),
    ),
    signature=f"{ALERT_NAME} msg name rule description message",
    is_network=True,
    source=SOURCE,
    target=DESTINATION,
    blocked=stopped_by("action"),
    priorities=(("alert.severity priority severity", "rank"), ("rule.level level", "level")),
    refine=_with_rule,
    traits=BY_PACKET,
    text_forms=(fast.FORM, csv_log.FORM, syslog_form.FORM, full.FORM),
)
