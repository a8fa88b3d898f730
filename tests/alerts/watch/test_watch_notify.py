"""Responses sent through Apprise, to a webhook that the test serves on loopback."""

import json
import os
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
from live_logs import BEGINS, append, burst, record
from watching import SAMPLES, taken, taker

from conjectural import ConjecturalError
from conjectural.alerts.watch.delivery.notify import for_chat

pytest.importorskip("apprise")
SECRET = "s3cr3t-t0ken"
ODD = "<b>bold</b> [link](x) @everyone {0} $(id)"


@pytest.fixture
def webhook(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if len(server.posts) <= server.refusals else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.refusals = [], 0
        server.url = f"json://127.0.0.1:{server.server_port}/{SECRET}"
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_url_from_the_environment_is_tried_again_and_never_shown(webhook, command, watch, tmp_path):
    webhook.refusals = 1
    append(watch.log, record("eve", BEGINS, ODD + "\n\x1b", "10.0.0.11") + "".join(burst("eve", BEGINS)))
    words = ("alerts", "watch", watch.log, "--site", SAMPLES / "site-2.json", "--state", watch.state)
    more = ("--from-start", "--exit-when-idle", 0, "--on-response", "env")
    result = command(*words, *more, env=os.environ | {"CONJECTURAL_NOTIFY": webhook.url})
    line, (first, second) = json.loads(result.stdout), webhook.posts
    assert first == second
    assert all(part in first["message"] for part in (line["id"], "10.0.0.11", ODD + "\\n\\x1b"))
    assert "notification 1 was refused" in result.stderr
    assert SECRET not in result.stdout + result.stderr + watch.state.read_text()


def test_an_owed_notice_outlasts_a_stop_and_does_not_repeat_the_program(webhook, watch, tmp_path):
    webhook.refusals, url = 1, webhook.url + "?format=html"
    append(watch.log, record("eve", BEGINS, ODD, "10.0.0.11") + "".join(burst("eve", BEGINS)))
    watch.write(130)
    with watch.start(notify=url, on_response=taker(tmp_path)) as watcher:
        while not (watch.warned("refused") and watcher.status()["delivered"]):
            watcher.poll()
    watch.to_end()
    assert watch.warned("Give --notify") == 1
    watch.to_end(notify=url, on_response=taker(tmp_path))
    assert (len(webhook.posts), len(taken(tmp_path))) == (2, 1)
    assert "&lt;b&gt;bold" in webhook.posts[1]["message"]


@pytest.mark.parametrize("url", [f"nothing://{SECRET}", f"slack://{SECRET} /", SECRET, f"json://[{SECRET}"])
def test_a_wrong_url_is_refused_without_being_shown(url, watch, caplog, capfd):
    caplog.set_level(1)
    with pytest.raises(ConjecturalError, match="URL number 1") as error:
        watch.start(notify=url)
    assert SECRET not in str(error.value) + caplog.text + "".join(capfd.readouterr())


def test_a_chat_finds_no_mention_and_no_link_in_a_signature():
    text = "@everyone <!channel> <@U1> <#C1> [a](b) https://example.com"
    assert not any(live in for_chat(text) for live in ("@e", "<!", "@U", "<#", "](", "://"))
    assert for_chat(text).replace("\u200b", "") == text
