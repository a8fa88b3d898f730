"""A line of values between commas, which a product's declaration names."""

import csv
import re

from conjectural.alerts.logs.declaration import Columns

NAME = "CSV"


def fields(line: str, columns: Columns) -> tuple[dict[str, str], bool]:
    """The line's fields, if it begins as declared, and whether it is cut short."""
    if not re.match(columns.sign, line):
        return {}, False
    try:
        values = next(csv.reader([line]))
    except csv.Error:
        return {}, False
    record = {name: values[at] for at, name in columns.names.items() if at < len(values)}
    return record, len(values) < columns.fewest
