"""Zeek. Only its notices are alerts."""

from dataclasses import replace

from conjectural.alerts.logs.products.zeek import tsv
from conjectural.alerts.logs.products.zeek.notices import NOTICES

PRODUCT = replace(NOTICES, text_forms=(tsv.FORM,))
