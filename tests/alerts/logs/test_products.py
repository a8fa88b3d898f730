"""Each product's sample, alone and in every envelope, and a user's own product."""

import json
import pkgutil
import re
import tomllib
from pathlib import Path

import pytest
from log_layers import BEGINS, ENVELOPES, EXPORTS, Made, dumps, row
from places import SAMPLES

from conjectural import ConjecturalError
from conjectural.alerts import logs
from conjectural.alerts.logs import layouts, products
from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.growing import GrowingLog, Reading
from conjectural.alerts.logs.records.rows import row_of

PRODUCTS = [module.name for module in pkgutil.iter_modules(products.__path__)]
TIME = "2025-03-19T10:04:05Z"
UNSTATED = {"source": None, "target": None, "rule": None, "blocked": False, "agent_address": None}
DOORMAN = SAMPLES / "product-1.toml"


def records_of(product):
    return tomllib.loads((SAMPLES / "products" / f"{product}.toml").read_text())["record"]


def expected(records):
    alerts = []
    for record in records:
        alert = {"time": TIME} | UNSTATED | record.get("alert", {"count": 0})
        alerts += [alert] * alert.pop("count", 1)
    return alerts


def shown(log):
    assert log.problems == []
    return [{key: value for key, value in alert.items() if key != "priority"} for alert in log.records(99)]


@pytest.mark.parametrize("product", PRODUCTS)
def test_each_record_is_read_alone(read, product):
    for record in records_of(product):
        assert shown(read(record["line"])) == expected([record]), record["about"]


@pytest.mark.parametrize("product", PRODUCTS)
def test_each_sample_is_read_in_every_envelope(read, product):
    records = records_of(product)
    given = [(record["line"], Made(), "ids") for record in records]
    texts = {name: "\n".join(wrap(*line) for line in given) for name, wrap in ENVELOPES.items()}
    texts |= {name: export(given) for name, export in EXPORTS.items()}
    for name, text in texts.items():
        assert shown(read(text + "\n", year=2025)) == expected(records), name


@pytest.mark.parametrize("product", PRODUCTS)
def test_named_fields_are_read_as_a_table_and_as_a_document(read, product):
    for record in records_of(product):
        if record["line"][0] != "{":
            continue
        fields = json.loads(record["line"])
        texts = [json.dumps([fields], indent=2), dumps({"_index": "logs", "_source": fields})]
        if not {"Findings", "detail", "tables", "value", "properties"} & fields.keys():
            flat = row_of(fields, None)
            texts.append(f"{row(*flat.names.written)}\n{row(*flat.values)}\n")
        for text in texts:
            assert shown(read(text)) == expected([record]), text


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_growing_log_has_the_same_kinds(read, product):
    text = "".join(record["line"] + "\n" for record in records_of(product))
    log = read(text)
    batch = GrowingLog(Reading(), LogOptions()).read(text.encode(), True, BEGINS)
    assert batch.kinds == [log.kinds[kind] for kind in log.kind]


@pytest.mark.parametrize("envelope", [None, "rsyslog", "RFC 5424", "Docker"])
def test_the_quick_way_reads_as_the_slow_one(read, monkeypatch, envelope):
    lines = [record["line"] for product in PRODUCTS for record in records_of(product)]
    lines += ["a job ran", "[1:2:3] cut sh", '{"timestamp":"2025-03-19T10:04:05.0+0000","event_type":"al']
    mixed = [
        ENVELOPES[envelope](line, Made(inbound=at % 7 == 3), "ids") if envelope else line
        for at, line in enumerate(lines)
    ]

    def reading(text):
        log = read(text)
        return log.records(999, raw=True), log.problems, log.notes

    texts = ["\n".join(mixed) + "\n", *(line for line in mixed[:-3] if "timestamp" in line)]
    quick = list(map(reading, texts))
    monkeypatch.setattr(layouts, "read_quickly", lambda block, collector: False)
    assert quick == list(map(reading, texts))


def test_the_core_names_no_product():
    core = Path(logs.__file__).parent
    names = [name.replace("_", ".?") for name in PRODUCTS if name not in ("cef", "table")]
    for path in [*core.glob("*.py"), *core.glob("records/*.py"), *core.glob("duplicates/*.py")]:
        assert not re.findall("|".join(names), path.read_text(), re.IGNORECASE), path.name


KNOCK = {"app": "doorman-2", "seen": TIME, "kind": "scan", "visitor": "8.8.4.4", "door": "10.0.0.5"}
KNOCK |= {"danger": 25, "knocks": 2, "outcome": "turned away"}


@pytest.mark.parametrize("syntax", ["JSON", "table", "pairs", "CEF", "columns"])
def test_a_user_s_product_is_read_in_each_syntax(read, tmp_path, syntax):
    records = [KNOCK, KNOCK | {"kind": "greeting"}]
    write = {
        "JSON": dumps,
        "pairs": lambda record: " ".join(f'{key}="{value}"' for key, value in record.items()),
        "CEF": lambda record: (
            "CEF:0|a|b|1|7|c|1|" + " ".join(f"{key}={value}" for key, value in record.items())
        ),
    }.get(syntax, lambda record: row(*record.values()))
    before = f"{TIME} gate doorman: " * (syntax != "table")
    text = f"{row(*KNOCK)}\n" * (syntax == "table") + "".join(
        f"{before}{write(record)}\n" for record in records
    )
    declared = tmp_path / "doorman.toml"
    declared.write_text(f"columns = {list(KNOCK)}\n" * (syntax == "columns") + DOORMAN.read_text())
    log = read(text, product=declared)
    alert = {
        "signature": "scan",
        "host": "10.0.0.5",
        "grade": "high",
        "source": "8.8.4.4",
        "target": "10.0.0.5",
    }
    assert shown(log) == expected([{"alert": alert | {"blocked": True, "count": 2}}])
    assert log.notes == ["No record of 'Doorman' has a field 'what.code'. Check the spelling in its file."]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("version = 1", "version = 2", "later release"),
        ("version = 1", "", "states no version"),
        ("source =", "sorce =", "fields.sorce: unknown key 'sorce'. Did you mean 'source'"),
        ("[alerts]", "[alert]", "Did you mean 'alerts'"),
        ('"30,20,10"', '"30,10,20"', "scale: '30,10,20' is no scale"),
        ('app = "doorman*"', "", "known_by: is empty"),
        ('app = "doorman*"', "app = []", "known_by.app: must be a text"),
        ('signature = ["what.text", "kind"]', "", "fields.signature: is missing"),
        ("[fields]", "[fields", "line 14"),
    ],
)
def test_a_faulty_declaration_is_refused_with_its_place(read, tmp_path, old, new, complaint):
    declared = tmp_path / "doorman.toml"
    declared.write_text(DOORMAN.read_text().replace(old, new))
    with pytest.raises(ConjecturalError, match=f"doorman.toml: .*{complaint}"):
        read(dumps(KNOCK), product=[declared])
