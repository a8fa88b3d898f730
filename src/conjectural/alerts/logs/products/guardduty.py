"""Amazon GuardDuty's findings. The title names addresses, so the signature is the type."""

from conjectural.alerts.logs.alert import Alert, Finding
from conjectural.alerts.logs.declaration import Product, When
from conjectural.alerts.logs.records.rows import TIME, Row

_CONNECTION = "service.action.networkConnectionAction"
_PROBE = "service.action.portProbeAction"
_ADDRESS = "resource.instanceDetails.networkInterfaces.privateIpAddress"
_REMOTE = " ".join(
    f"{action}.remoteIpDetails.ipAddressV{version}"
    for action in (
        _CONNECTION,
        f"{_PROBE}.portProbeDetails",
        "service.action.awsApiCallAction",
        "service.action.kubernetesApiCallAction",
        "service.action.rdsLoginAttemptAction",
    )
    for version in (4, 6)
)


def _in_direction(row: Row, alert: Alert) -> Alert:
    """A finding has a local and a remote end, and says who began."""
    remote = row.text(_REMOTE)
    local = remote and row.text(f"{_CONNECTION}.localIpDetails.ipAddressV4 {_ADDRESS}")
    is_outbound = row.text(f"{_CONNECTION}.connectionDirection") == "OUTBOUND"
    alert.source = local if is_outbound else remote
    alert.target = remote if is_outbound else local
    return alert


def _as_finding(row: Row, alert: Alert) -> Alert:
    if finding_id := row.text("id arn"):
        alert.finding = Finding(finding_id, replaces=True)
    return _in_direction(row, alert)


PRODUCT = Product(
    name="GuardDuty's findings",
    known_by=(
        When(has=("type",), values={"service.serviceName": "guardduty"}),
        When(has=("severity", "accountId resource.resourceType arn"), values={"type": r"\w+:\w+/.+"}),
    ),
    time=f"service.eventLastSeen updatedAt createdAt {TIME}",
    signature="type",
    host="resource.instanceDetails.instanceId resource.rdsDbInstanceDetails.dbInstanceIdentifier "
    "resource.eksClusterDetails.name resource.ecsClusterDetails.name "
    "resource.lambdaDetails.functionName instanceId",
    address=_ADDRESS,
    blocked=(
        When(
            values={f"{_CONNECTION}.blocked {_PROBE}.blocked service.action.dnsRequestAction.blocked": "true"}
        ),
    ),
    priorities=(("severity", "9,7,4"),),
    refine=_as_finding,
)
