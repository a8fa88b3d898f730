"""Any product's CEF, read as the standard defines it. `dvc` and `dvchost` are the sensor."""

from conjectural.alerts.logs.declaration import Product, When, stopped_by
from conjectural.alerts.logs.records import cef
from conjectural.alerts.logs.severity import USUAL_CEF

TIME = "rt deviceReceiptTime start end"
SOURCE = "src sourceAddress c6a2 shost"
TARGET = "dst destinationAddress c6a3 dhost"
ACTION = "act deviceAction"
COUNT = "cnt baseEventCount"

PRODUCT = Product(
    name=cef.NAME,
    known_by=(When(has=("cef.vendor", "cef.id")),),
    time=TIME,
    signature="cef.name cef.id",
    source=SOURCE,
    target=TARGET,
    blocked=stopped_by(ACTION),
    priorities=(("cef.severity", USUAL_CEF),),
    rule="cef.id",
    count=COUNT,
)
