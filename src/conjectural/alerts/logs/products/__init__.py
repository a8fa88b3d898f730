"""The products that are known. Each is one declaration, and has a sample in tests/samples/products."""

from conjectural.alerts.logs.declaration import Product, RecordTraits
from conjectural.alerts.logs.products import (
    cef,
    defender,
    elastic,
    falco,
    fortigate,
    guardduty,
    hayabusa,
    ocsf,
    palo_alto,
    security_onion,
    sentinel,
    snort,
    splunk,
    suricata,
    wazuh,
    zeek,
)

# The first that knows a record takes it, so those that are known by common names come last.
PRODUCTS: tuple[Product, ...] = (
    fortigate.PRODUCT,
    palo_alto.PRODUCT,
    wazuh.IN_CEF,
    cef.PRODUCT,
    wazuh.PRODUCT,
    suricata.IN_FILEBEAT,
    suricata.PRODUCT,
    snort.PRODUCT,
    ocsf.PRODUCT,
    guardduty.PRODUCT,
    sentinel.PRODUCT,
    defender.PRODUCT,
    hayabusa.PRODUCT,
    falco.PRODUCT,
    zeek.PRODUCT,
    security_onion.NETWORK,
    security_onion.DETECTIONS,
    elastic.PRODUCT,
    splunk.PRODUCT,
)
TEXT_FORMS = tuple(form for product in PRODUCTS for form in product.text_forms)
CONTINUATIONS = {form.name: form.continuation for form in TEXT_FORMS if form.continuation}
RELAYED_PREFIXES = tuple(product.relayed_prefix for product in PRODUCTS if product.relayed_prefix)
_TRAITS = {product.name: product.traits for product in PRODUCTS} | {
    name: form.traits for form in TEXT_FORMS for name in (form.name, *form.other_names)
}


def traits_of(*records: str) -> RecordTraits:
    """What holds for all the forms of record with these names."""
    declared = [_TRAITS.get(record, RecordTraits()) for record in records]
    return RecordTraits(*map(all, zip(*declared, strict=True)))
