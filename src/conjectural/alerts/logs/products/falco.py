"""Falco's JSON output, and what Falcosidekick passes on. Its priorities are syslog's words."""

from conjectural.alerts.logs.declaration import ANY, Product, When

_PRIORITIES = "emergency|alert|critical|error|warning|notice|info(?:rmational)?|debug"

PRODUCT = Product(
    name="Falco's alerts",
    known_by=(
        When(has=("rule", "output output_fields.evt.time"), values={"priority": _PRIORITIES}),
        When(has=("rule", "hostname", "source"), values={"priority": _PRIORITIES}),
    ),
    alerts=(When(values={"rule": "(?!Falco internal: )" + ANY}),),
    signature="rule",
    host="hostname output_fields.evt.hostname output_fields.k8s.node.name host.name host",
    source="output_fields.fd.cip",
    target="output_fields.fd.sip",
    priorities=(("priority", "syslog"),),
)
