"""Writers of every record, envelope and container, each after its own format's description."""

import bz2
import csv
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from datetime import UTC, datetime
from ipaddress import ip_address
from typing import NamedTuple

import polars as pl

from conjectural.support.files import zstd

BEGINS = 1742378645  # 2025-03-19T10:04:05Z
GRADES = {1: "critical", 2: "high", 3: "medium"}
LEVELS = {1: 12, 2: 9, 3: 5}


class Made(NamedTuple):
    """An alert, with the site's end as `host`."""

    seconds: float = BEGINS
    signature: str = "A probe"
    host: str = "10.0.0.5"
    priority: int = 1
    inbound: bool = True
    port: int = 4000

    @property
    def ends(self):
        stranger = "2606:4700::1111" if ":" in self.host else "8.8.4.4"
        return (stranger, self.host) if self.inbound else (self.host, stranger)

    def at(self, layout="%Y-%m-%dT%H:%M:%S.%f%z"):
        return datetime.fromtimestamp(self.seconds, UTC).strftime(layout)

    def arrow(self, spell=str):
        return f"{spell(self.ends[0])}:{self.port} -> {spell(self.ends[1])}:80"

    def read(self, graded=True):
        return self.seconds, self.signature, self.host, GRADES[self.priority] if graded else "none"


def alerts_of(log):
    kinds = (log.kinds[kind] for kind in log.kind)
    return [
        (seconds, kind.signature, kind.host, kind.grade)
        for seconds, kind in zip(log.seconds.tolist(), kinds, strict=True)
    ]


def dumps(record):
    return json.dumps(record, separators=(",", ":"), ensure_ascii=False)


def row(*fields):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(fields)
    return text.getvalue()[:-1]


def eve(one):
    return {
        "timestamp": one.at(),
        "flow_id": one.port,
        "event_type": "alert",
        "src_ip": one.ends[0],
        "src_port": one.port,
        "dest_ip": one.ends[1],
        "alert": {"signature": one.signature, "severity": one.priority},
        "host": "sensor",
    }


def wazuh(one, agent=None, **more):
    rule = {"level": LEVELS[one.priority], "description": one.signature}
    return {"timestamp": one.at(), "rule": rule, "agent": {"name": agent or one.host}, **more}


def wazuh_log(one, place=None, quoted="Mar 19 10:04:05 web sshd[1]: Failed password"):
    return (
        f"** Alert {one.seconds:.0f}.{one.port}: mail  - ids,\n"
        f"{one.at('%Y %b %d %H:%M:%S')} {place or f'({one.host}) any'}->/var/log/auth.log\n"
        f"Rule: 5 (level {LEVELS[one.priority]}) -> '{one.signature}'\nSrc IP: 8.8.4.4\n{quoted}\n"
    )


def tags(one):
    return f"[Classification: Misc activity] [Priority: {one.priority}]"


def fast(one):
    ends = one.arrow(lambda address: ip_address(address).exploded)
    return f"{one.at('%m/%d/%Y-%H:%M:%S.%f')}  [**] [1:7:2] {one.signature} [**] {tags(one)} {{TCP}} {ends}"


def snort_time(one):
    return one.at("%m/%d/%y-%H:%M:%S.%f")


def cef(one):
    name = one.signature.replace("\\", "\\\\").replace("|", "\\|")
    extension = (
        f"rt={one.seconds * 1000:.0f} msg=a dst\\=b src={one.ends[0]} dst={one.ends[1]} dvchost=sensor"
    )
    return f"CEF:0|Maker|Sen\\|sor|1|7|{name}|{ {1: 9, 2: 7, 3: 4}[one.priority] }|{extension}"


def ecs(one):
    return {
        "@timestamp": one.at(),
        "event.kind": "alert",
        "event.severity": one.priority,
        "host.name": "sensor",
        "rule.name": one.signature,
        "source.ip": one.ends[0],
        "destination.ip": one.ends[1],
    }


def nested(flat):
    record = {}
    for name, value in flat.items():
        outer, _, inner = name.partition(".")
        record[outer] = record.get(outer, {}) | {inner: value} if inner else value
    return record


ETHERNET = "00:00:5E:00:53:01 -> 00:00:5E:00:53:02 type:0x800 len:0x4A"
DUMP = (
    "TCP TTL:64 TOS:0x0 ID:1 IpLen:20 DgmLen:60\n***AP*** Seq: 0x1  Ack: 0x2  Win: 0x3  TcpLen: 32\n"
    "5B 2A 2A 5D 20 2F 20 48 54 54 50 2F 31 2E 31 0D  [**] / HTTP/1.1.\n0A" + " " * 47 + ".\n\n" + "=+" * 37
)
RECORDS = {
    "eve": lambda one: dumps(eve(one)),
    "fast": fast,
    "fast with dumps": lambda one: f"{fast(one)}\n{snort_time(one)} {one.arrow()}\n{DUMP}",
    "full": lambda one: (
        f'[**] [1:7:2] "{one.signature}" [**]\n{tags(one)}\n{snort_time(one)} {one.arrow()}\n{DUMP}\n'
    ),
    "full with Ethernet": lambda one: (
        f'[**] [1:7:2] "{one.signature}" [**]\n{tags(one)}\n{snort_time(one)} {ETHERNET}\n'
        f"{one.arrow()} TCP TTL:64\n"
    ),
    "syslog form": lambda one: f'[1:7:2] "{one.signature}" {tags(one)} {{TCP}} {one.arrow()}',
    "pfSense": lambda one: (
        f'{snort_time(one)} ,1,7,2,"{one.signature.replace(chr(34), 2 * chr(34))}",TCP,'
        f"{one.ends[0]},4000,{one.ends[1]},80,51,Misc activity,{one.priority}" + ",alert,Allow" * one.inbound
    ),
    "Snort 3": lambda one: (
        f'{{ "seconds" : {one.seconds:.0f}, "service" : , "src_ap" : "{one.ends[0]}:4000", '
        f'"dst_ap" : "{one.ends[1]}:80", "msg" : {dumps(one.signature)}, '
        f'"priority" : {one.priority}, "vlan" :  }}'
    ),
    "Wazuh": lambda one: dumps(wazuh(one)),
    "Wazuh around eve": lambda one: dumps(wazuh(one, "sensor", data=eve(one))),
    "Wazuh around fast": lambda one: dumps(wazuh(one, "sensor", full_log=fast(one))),
    "alerts.log": wazuh_log,
    "alerts.log around eve": lambda one: wazuh_log(one, "sensor", dumps(eve(one))),
    "Zeek": lambda one: dumps(
        {"ts": one.seconds, "note": one.signature, "src": one.ends[0], "dst": one.ends[1]}
    ),
    "CEF": cef,
    "Elastic, dotted": lambda one: dumps(ecs(one)),
    "Elastic, nested": lambda one: dumps(nested(ecs(one))),
    "Splunk": lambda one: dumps(
        {"_time": one.at(), "host": "sensor", "signature": one.signature, "severity": GRADES[one.priority]}
        | {"src": one.ends[0], "dest": one.ends[1]}
    ),
    "table": lambda one: dumps(
        {"time": one.seconds, "signature": one.signature, "host": one.host, "priority": one.priority}
    ),
}
OTHER_PROGRAMS = ("a job ran, at that time", '{"time":"2025-03-19T10:04:05Z","level":"info","msg":"ready"}')
BSD, ISO = "%b %e %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ"


def docker(line, one, _):
    pieces = [line[: len(line) // 2], line[len(line) // 2 :] + "\n"] if one.inbound else [line + "\n"]
    return "\n".join(dumps({"log": piece, "stream": "stdout", "time": one.at(ISO)}) for piece in pieces)


def journal(line, one, program):
    message = line if one.inbound else list(line.encode())
    entry = {"__REALTIME_TIMESTAMP": f"{one.seconds * 1e6:.0f}", "PRIORITY": "6", "_HOSTNAME": "sensor"}
    return dumps(entry | {"SYSLOG_IDENTIFIER": program, "MESSAGE": message})


def filebeat(line, one, program):
    log = {"file": {"path": program}}
    return {"@timestamp": one.at(ISO), "message": line, "host": {"name": "sensor"}, "log": log}


def splunk(line, one, program):
    return {"_raw": line, "_time": one.at(), "host": "sensor", "source": program, "sourcetype": "syslog"}


# Each takes a line, its alert and the program that wrote it.
ENVELOPES = {
    "BSD syslog": lambda line, one, program: f"{one.at(BSD)} sensor {program}[41]: {line}",
    "BSD syslog as sent": lambda line, one, program: f"<173>{one.at(BSD)} {program}: {line}",
    "rsyslog": lambda line, one, program: f"{one.at(ISO)} fd00::1 {program}[41]: {line}",
    "RFC 5424": lambda line, one, program: (
        f'99 <173>1 {one.at(ISO)} sensor {program} 41 - [a@1 b="\\] \\""][c] \ufeff{line}'
    ),
    "journal": journal,
    "Docker": docker,
    "Kubernetes": lambda line, one, _: (
        f"{one.at(ISO)} stdout P {line[:9]}\n{one.at(ISO)} stdout F {line[9:]}"
    ),
    "Filebeat": lambda *given: dumps(filebeat(*given)),
    "Elasticsearch": lambda *given: dumps({"_index": "logs", "_source": filebeat(*given)}),
    "Splunk": lambda *given: dumps({"preview": False, "result": splunk(*given)}),
}
# These make a whole file. Each takes a list of what those above take.
EXPORTS = {
    "Splunk's CSV": lambda given: "\n".join(
        [row(*splunk(*given[0])), *(row(*splunk(*each).values()) for each in given)]
    ),
    "Splunk's array": lambda given: dumps([{"preview": False, "result": splunk(*each)} for each in given]),
    "Splunk's results": lambda given: dumps({"preview": False, "results": [splunk(*each) for each in given]}),
    "Elasticsearch's response": lambda given: json.dumps(
        {"took": 1, "hits": {"hits": [{"_source": filebeat(*each)} for each in given]}}, indent=1
    ),
}


def written(alerts, record, envelopes=(), export=None):
    """A log. Inside its first envelope, other programs write too."""
    given = [(line, one, "ids") for one in alerts for line in RECORDS[record](one).split("\n")]
    if envelopes or export:
        given = [(line, alerts[0], "cron") for line in OTHER_PROGRAMS] + given
        given += [(line, alerts[-1], "cron") for line in OTHER_PROGRAMS]
    for name in envelopes:
        given = [(line, *each[1:]) for each in given for line in ENVELOPES[name](*each).split("\n")]
    return (EXPORTS[export](given) if export else "\n".join(line for line, *_ in given)) + "\n"


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return data.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


def parquet(records):
    pl.DataFrame(records).write_parquet(data := io.BytesIO())
    return data.getvalue()


CONTAINERS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": zstd.compress,
    "zip": lambda data: zipped({"logs/log": data, "__MACOSX/._log": b"\0\5"}),
    "zip with bzip2": lambda data: zipped({"log": data}, zipfile.ZIP_BZIP2),
    "tar": lambda data: tarred({"README": b"Our logs.\n", "./log": data}),
}
