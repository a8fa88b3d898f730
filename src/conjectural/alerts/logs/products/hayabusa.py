"""Hayabusa's timelines of Windows events, as CSV or JSON, in any of its profiles."""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import Product, When
from conjectural.alerts.logs.records.rows import Row
from conjectural.alerts.logs.severity import GUESSED_LEVEL

_END = re.compile(r"(?:^|¦ |\n)(SrcIP|TgtIP): ([\w.:]+)")


def _ends_in_details(row: Row, alert: Alert) -> Alert:
    """In CSV, the details are one text."""
    ends = dict(_END.findall(row.text("Details")))
    alert.source = alert.source or ends.get("SrcIP", "")
    alert.target = alert.target or ends.get("TgtIP", "")
    return alert


PRODUCT = Product(
    name="Hayabusa's timeline",
    known_by=(When(has=("RuleTitle", "Computer")), When(values={"timestamp_desc": "hayabusa"})),
    signature="RuleTitle message",
    host="Computer",
    source="Details.SrcIP",
    target="Details.TgtIP",
    rule="RuleID",
    priorities=(("Level", GUESSED_LEVEL),),
    refine=_ends_in_details,
)
