"""A watcher's figures for Prometheus."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.extras import require_extra

_COUNTERS = {
    "windows": "Windows that were judged",
    "alerts": "Alerts that were counted in their own window",
    "late": "Alerts that came late, or had a wild time",
    "skipped": "Records that could not be read",
    "responses": "Responses that were advised",
    "delivered": "Responses that the program or a notified service took",
    "abandoned": "Responses that could not be delivered",
}
_GAUGES = {
    "compromised": "The belief that the foremost host is compromised",
    "pending": "Responses that wait for the program or a notified service",
    "silent_logs": "Logs that have been quiet for far longer than is usual",
    "last_window_timestamp_seconds": "The end of the last window, since the epoch",
    "last_window_seconds": "Another name for conjectural_last_window_timestamp_seconds",
}


class _Collector:
    def __init__(self, status: Callable[[], Mapping[str, float]]) -> None:
        self._status = status

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        status = self._status()
        for family, names in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, meaning in names.items():
                yield family(f"conjectural_{name}", meaning, value=status[name])


@contextmanager
def serving_metrics(address: str, status: Callable[[], Mapping[str, float]]) -> Iterator[str]:
    """Serve the metrics and yield their URL. `address` is HOST:PORT, or a port on loopback."""
    require_extra("metrics", "--metrics")
    from prometheus_client import CollectorRegistry, start_http_server

    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and len(port) < 6 and int(port) < 2**16):
        raise ConjecturalError(f"--metrics needs PORT or HOST:PORT, not {quote(address)}.")
    registry = CollectorRegistry()
    host = host or "127.0.0.1"
    registry.register(_Collector(status))
    try:
        server, _ = start_http_server(int(port), host.strip("[]"), registry)
    except (OSError, UnicodeError) as error:
        raise ConjecturalError(f"--metrics: {quote(address)} cannot be opened: {error}.") from None
    try:
        yield f"http://{host}:{server.server_port}/metrics"
    finally:
        server.shutdown()
        server.server_close()
