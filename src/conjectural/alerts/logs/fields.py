"""Find the product of a record with named fields, and hand its alert to the collector."""

from functools import lru_cache

from msgspec.structs import replace

from conjectural.alerts.logs.alert import CUT_SHORT
from conjectural.alerts.logs.collector import Carried, Collector, LogOptions, Origin
from conjectural.alerts.logs.declaration import Product, product_of
from conjectural.alerts.logs.products import PRODUCTS, table
from conjectural.alerts.logs.records import cef, columns, pairs
from conjectural.alerts.logs.records.rows import SIGNATURE, FieldNames, Row, plain, row_of

# The fields that are a signature wherever they occur, and never a shipped line.
OWN_SIGNATURE = SIGNATURE.replace(" message", "").replace(" event", "")
_EXPORTED = "a table"


def products_for(options: LogOptions) -> tuple[Product, ...]:
    """The user's own products, and then those that are known."""
    return options.declared + PRODUCTS if options.declared else PRODUCTS


def product_for(row: Row, collector: Collector) -> Product:
    return product_of(row, products_for(collector.options)) or table.PRODUCT


def has_chosen(names: FieldNames, collector: Collector) -> bool:
    """Whether the user named columns, and these are all among the names."""
    return bool(collector.chosen) and all(names[plain(name)] for name in collector.chosen.values())


def read_row(row: Row, origin: Origin, collector: Collector) -> None:
    """Read named fields that are no envelope."""
    product = product_for(row, collector)
    names = row.names
    chosen = collector.chosen
    is_chosen = has_chosen(names, collector)
    alert = product.alert(row)
    carried = collector.carried
    is_named = is_chosen and "signature" in chosen and row.text(plain(chosen["signature"]))
    if is_named and not alert and (product is table.PRODUCT or product.as_table):
        product = table.PRODUCT
        alert = table.as_alert(row)
    elif not alert and product.as_table and (alert := product.as_table(row)):
        product = table.PRODUCT
    is_table = product is table.PRODUCT
    if not is_table or table.is_sensors_alert(row):
        carried.has_sensor = True
    elif not is_chosen and _is_stranger(names, origin, carried):
        if row.text("eventtype"):
            collector.other_events += 1
        else:
            collector.foreign_lines += 1
        return
    is_unproven = is_table and collector.unproven == len(collector.kind) and not is_chosen
    # An export keeps other fields than the sensor's own log, so it is another form of the same alerts.
    if names.is_header and not is_table:
        origin = replace(origin, envelopes=(_EXPORTED,))
    collector.add_row(origin, product.name, alert, row)
    if is_unproven and _may_be_any_line(names):
        collector.unproven = len(collector.kind)
        collector.has_graded_messages |= table.names_alerts(names)


def read_shared_syntax(line: str, origin: Origin, collector: Collector) -> bool:
    """Whether a line is CEF, or a known product's `key=value` or columns, and so has been read."""
    if cef.START.match(line):
        if (record := cef.fields(line)) is None:
            collector.skip(origin.line, CUT_SHORT)
            return True
        if collector.chosen or collector.options.declared:
            record = cef.with_labels(record)
        return _read_sparse(record, False, cef.NAME, line, origin, collector)
    if "=" in line[:65] and _read_sparse(*pairs.fields(line), pairs.NAME, line, origin, collector):
        return True
    return "," in line and any(
        _read_sparse(*columns.fields(line, product.columns), columns.NAME, line, origin, collector, product)
        for product in _with_columns(products_for(collector.options))
        if product.columns
    )


@lru_cache(maxsize=8)
def _with_columns(products: tuple[Product, ...]) -> list[Product]:
    return [product for product in products if product.columns]


def _read_sparse(
    record: dict[str, str],
    is_cut: bool,
    syntax: str,
    line: str,
    origin: Origin,
    collector: Collector,
    expected: Product | None = None,
) -> bool:
    if not record:
        return False
    row = row_of(record, collector.home)
    product = product_for(row, collector)
    is_known = product is not table.PRODUCT and not product.as_table
    if expected not in (None, product) or not (is_known or has_chosen(row.names, collector)):
        return False
    alert = product.alert(row) if is_known else table.as_alert(row)
    if is_cut and alert:
        collector.skip(origin.line, CUT_SHORT)
        return True
    if alert:
        alert.detail = line
    if product.name != syntax:
        origin = replace(origin, envelopes=(*origin.envelopes, syntax))
    collector.add_row(origin, product.name, alert, row, is_sparse=True)
    return True


def _may_be_any_line(names: FieldNames) -> bool:
    """Whether any program might log these fields. Syslog gives each message a host and a severity too."""
    return not names[OWN_SIGNATURE] and (table.is_diary(names) or not table.names_alerts(names))


def _is_stranger(names: FieldNames, origin: Origin, carried: Carried) -> bool:
    """Whether fields of no sensor's form are another program's, or a packet's, and so no row of a table."""
    if origin.stream or (carried.has_sensor and carried.is_trailing):
        return not table.names_alerts(names) or table.is_diary(names)
    return carried.has_sensor and _may_be_any_line(names)
