import json
import socket
import warnings
from concurrent.futures import wait
from contextlib import ExitStack, closing

import pytest
import requests

import noisetap
from noisetap.errors import (
    AuthenticationError,
    HealthError,
    QuotaError,
    RateLimitError,
    SourceError,
    UsageError,
)
from noisetap.sources.remote import _retry
from noisetap.sources.remote._http import Endpoint
from noisetap_sim.anu import AnuStandIn
from noisetap_sim.noise import Noise
from noisetap_sim.output import Output

pytestmark = [pytest.mark.usefixtures("pauses"), pytest.mark.filterwarnings("ignore:waiting")]

KEYED_REPLY = 20_480
LEGACY_REPLY = 1_048_576


@pytest.fixture
def stand_in():
    with ExitStack() as stack:

        def start(fault=None, **limits):
            return stack.enter_context(closing(AnuStandIn(Output(Noise(7), fault), **limits)))

        yield start


def noise(count):
    return Noise(7).read(count)


def good_reply(**changes):
    data = [noise(2048)[i : i + 2].hex() for i in range(0, 2048, 2)]
    return {"success": True, "type": "hex16", "length": "1024", "data": data} | changes


def open_small(server, **options):
    return noisetap.open("anu", url=server.url, key="k3y-k3y", size=1, health=False, **options)


def test_keyed_requests_are_the_largest_and_no_byte_is_wasted(stand_in):
    server = stand_in()
    with noisetap.open(server.address, health=False) as stream:
        assert server.requests == []
        data = b"".join(stream.read(KEYED_REPLY // 64) for _ in range(128))
    assert data == noise(2 * KEYED_REPLY)
    assert server.requests == 2 * [{"length": "1024", "type": "hex16", "size": "10"}]


def test_legacy_requests_are_the_largest(stand_in):
    server = stand_in()
    with noisetap.open(server.legacy_address, health=False) as stream:
        assert stream.read(LEGACY_REPLY) == noise(LEGACY_REPLY)
    assert server.requests == [{"length": "1024", "type": "hex16", "size": "1024"}]


def test_a_seed_costs_one_request_with_health_tests_on(stand_in):
    server = stand_in()
    with noisetap.open(server.address) as stream:
        assert stream.seed(256) == int.from_bytes(noise(32))
    assert len(server.requests) == 1


@pytest.mark.parametrize("name", ["ANU_API_KEY", "QRANDOM_API_KEY"])
def test_the_key_comes_from_the_environment(stand_in, monkeypatch, name):
    server = stand_in()
    monkeypatch.setenv(name, server.options["key"] + "\n")
    with noisetap.open("anu", url=server.options["url"], origin="emulated") as stream:
        assert stream.read(8) == noise(8)


def test_a_missing_key_is_reported_without_a_request(stand_in):
    server = stand_in()
    with pytest.raises(AuthenticationError, match="ANU_API_KEY"):
        noisetap.open("anu", url=server.options["url"])
    assert server.requests == []


def test_the_legacy_api_is_sent_no_key(scripted, monkeypatch):
    monkeypatch.setenv("ANU_API_KEY", "k3y-k3y")
    server = scripted(lambda request: request.reply(good_reply(type="string", length=1024)))
    with noisetap.open("anu-legacy", url=server.url, size=2) as stream:
        assert stream.read(8) == noise(8)
        assert stream.info.origin == "remote"
    assert "k3y" not in str(server.requests[0].headers)


def test_a_bad_key_is_not_retried(stand_in):
    server = stand_in()
    with pytest.raises(AuthenticationError, match="refused the API key"):
        noisetap.open("anu", **server.options | {"key": "wrong"}).read(1)
    assert len(server.requests) == 1


def test_a_spent_quota_is_not_retried_and_loses_nothing(stand_in):
    server = stand_in(quota=1)
    with noisetap.open(server.address, health=False) as stream:
        with pytest.raises(QuotaError, match="monthly quota"):
            stream.read(KEYED_REPLY + 1)
        assert stream.read(KEYED_REPLY) == noise(KEYED_REPLY)
    assert len(server.requests) == 2


@pytest.mark.parametrize("address", ["address", "legacy_address"])
def test_a_lasting_rate_limit_is_named_after_bounded_retries(stand_in, pauses, address):
    server = stand_in(interval=1e6)
    with pytest.raises(RateLimitError, match="rate limit"):
        noisetap.open(getattr(server, address), size=1, health=False).read(4096)
    assert len(server.requests) == 1 + 4
    assert pauses == [0.25, 0.5, 1.0]


@pytest.mark.parametrize("address", ["address", "legacy_address"])
@pytest.mark.parametrize("mishap", ["rate-limit", "server-error"])
def test_a_passing_failure_is_retried(stand_in, address, mishap):
    server = stand_in()
    server.mishaps.extend([mishap, mishap])
    assert noisetap.open(getattr(server, address), size=1).read(16) == noise(16)


def test_a_malformed_reply_is_discarded_whole(stand_in):
    server = stand_in()
    server.mishaps.append("malformed")
    assert noisetap.open(server.address).read(16) == noise(KEYED_REPLY + 16)[-16:]


def test_a_repeated_reply_fails_the_health_tests(stand_in):
    server = stand_in()
    with noisetap.open(server.address) as stream:
        stream.read(1)
        server.mishaps.append("repeat")
        with pytest.raises(HealthError):
            stream.read(KEYED_REPLY)


@pytest.mark.parametrize(
    ("scheme", "options", "interval"), [("anu", "options", 1), ("anu-legacy", "legacy_options", 60)]
)
def test_requests_keep_to_the_published_rate(stand_in, monkeypatch, scheme, options, interval):
    slept = []
    monkeypatch.setattr(_retry.time, "monotonic", lambda: sum(slept))
    monkeypatch.setattr(_retry, "sleep", slept.append)
    server = stand_in()
    options = getattr(server, options) | {"interval": None, "size": 1}
    with noisetap.open(scheme, health=False, **options) as stream:
        while len(server.requests) < 3:
            stream.read(1024)
    assert slept == [0, interval, interval]


def test_a_pause_past_the_timeout_is_an_error_at_once(stand_in, pauses):
    server = stand_in()
    options = server.legacy_options | {"interval": None, "size": 1, "timeout": 20}
    with pytest.raises(RateLimitError, match="raise timeout="):
        noisetap.open("anu-legacy", health=False, **options).read(1025)
    assert (len(server.requests), pauses) == (1, [])


def test_a_short_timeout_leaves_room_for_the_pace_and_every_retry(pauses):
    def attempt():
        raise _retry.Transient(SourceError("busy"))

    retrier = _retry.Retrier(Endpoint("http://127.0.0.1", timeout=0.5), interval=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_retry.time, "monotonic", lambda: sum(pauses))
        patch.setattr(_retry, "wait", lambda futures, seconds: wait(futures, seconds * 1000))
        retrier.get(bytes)
        with pytest.raises(SourceError, match="busy"):
            retrier.get(attempt)
    assert pauses == [1, 1, 1, 1]


def test_a_request_whose_reply_was_lost_counts_towards_the_pace(scripted, pauses, monkeypatch):
    monkeypatch.setattr(_retry.time, "monotonic", lambda: sum(pauses))
    server = scripted(
        lambda request: len(request.server.requests) > 1 and request.reply(good_reply())
    )
    assert open_small(server).read(4) == noise(4)
    assert pauses == [1]


def test_the_legacy_rate_limit_is_found_in_any_markup(scripted):
    page = 2000 * b"<p>" + b"The QRNG API is limited to 1 requests per minute."
    server = scripted(lambda request: request.reply(page, 500))
    with pytest.raises(RateLimitError):
        noisetap.open("anu-legacy", url=server.url).read(1)


def test_retry_after_is_honoured(scripted, pauses):
    def script(request):
        if len(request.server.requests) == 1:
            return request.reply({"message": "Too Many Requests"}, 429, Retry_After=7)
        request.reply(good_reply())

    assert open_small(scripted(script)).read(4) == noise(4)
    assert pauses == [7]


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"<html>Sign in to this network</html>",
        b"[" * 100_000,
        json.dumps(good_reply()).encode()[:-9],
        [1, 2],
        good_reply(success="true"),
        good_reply(type="uint16"),
        good_reply(length="1023"),
        good_reply(data=None),
        good_reply(data=[]),
        good_reply(data=1023 * ["0a1b"]),
        good_reply(data=1025 * ["0a1b"]),
        good_reply(data=1024 * [7]),
        good_reply(data=1024 * ["0a"]),
        good_reply(data=1024 * ["0x1b"]),
        good_reply(data=1024 * [" 0a "]),
        good_reply(data=512 * ["0a", "0a1b2c"]),
    ],
    ids=lambda body: repr(body)[:20],
)
def test_every_reply_is_validated(scripted, body):
    with pytest.raises(SourceError, match="malformed"):
        open_small(scripted(lambda request: request.reply(body))).read(1)


def test_a_declined_request_names_the_size_option(scripted):
    server = scripted(lambda request: request.reply({"success": False}))
    with pytest.raises(SourceError, match="size="):
        noisetap.open("anu-legacy", url=server.url).read(1)
    assert len(server.requests) == 1


@pytest.mark.parametrize(("fault", "said"), [("unplug", "no reply"), ("status", "HTTP 503")])
def test_outages_of_the_stand_in_end_in_errors(stand_in, fault, said):
    server = stand_in(f"{fault}@30000")
    with noisetap.open(server.address, health=False) as stream:
        with pytest.raises(SourceError, match=said):
            stream.read(30_000)
        assert stream.read(KEYED_REPLY) == noise(KEYED_REPLY)
    assert len(server.requests) == 1 + 4


def test_a_refused_connection_is_one_line_and_does_not_count_towards_the_pace(pauses):
    with socket.socket() as closed_port:
        closed_port.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed_port.getsockname()[1]}"
        with pytest.raises(SourceError, match=r"no reply from 127.0.0.1 \(Connection refused\)"):
            noisetap.open("anu-legacy", url=url).read(1)
    assert pauses == [0.25, 0.5, 1.0]


def test_a_predictable_server_is_not_passed_off_as_anu(stand_in, tmp_path):
    options = stand_in().options | {"origin": None}
    with noisetap.open("anu", record=tmp_path / "run.ntap", **options) as stream:
        with pytest.warns(UserWarning, match="predictable"):
            stream.read(1)
        assert stream.info.origin == "emulated"
    assert noisetap.open(tmp_path / "run.ntap").info.events[-1].kind == "origin"


@pytest.mark.parametrize(
    "option", [{"size": 0}, {"size": 11}, {"interval": -1}, {"origin": "os"}, {"budget": 0}]
)
def test_bad_options_are_refused(stand_in, option):
    with pytest.raises(UsageError, match=next(iter(option))):
        noisetap.open("anu", **stand_in().options | option)


def test_the_stand_in_has_the_published_forms(stand_in):
    server = stand_in()
    key = {"x-api-key": server.options["key"]}

    def get(url, query):
        reply = requests.get(f"{url}?{query}", headers=key, timeout=60)
        return reply.status_code, reply.text

    keyed, legacy, data = server.options["url"], server.legacy_options["url"], noise(12)
    assert get(legacy, "length=1&type=hex16&size=2") == (
        200,
        f'{{"type":"string","length":1,"size":2,"data":["{data[:2].hex()}"],"success":true}}',
    )
    assert get(keyed, "length=1&type=hex16&size=2") == (
        200,
        f'{{"success": true, "type": "hex16", "length": "1", "data": ["{data[2:6].hex()}"]}}',
    )
    assert json.loads(get(keyed, "length=2&type=uint8")[1])["data"] == list(data[6:8])
    assert get(legacy, "length=1025&type=uint8") == (200, '{"success":false}')
    assert get(legacy, "length=1&type=hex8&size=1") == (200, '{"success":false}')
    assert get(keyed, "length=1&type=hex8&size=11")[0] == 400


def test_a_declined_request_keeps_anus_own_words(scripted):
    server = scripted(
        lambda request: request.reply({"success": False, "message": "Down for repair"})
    )
    with pytest.raises(SourceError, match="Down for repair"):
        open_small(server).read(1)


def test_an_endless_read_warns_before_its_first_request(stand_in):
    server = stand_in()
    warnings.simplefilter("error", UserWarning)
    with pytest.raises(UserWarning, match=r"monthly quota.*budget="):
        next(noisetap.open(server.address).chunks())
    assert server.requests == []


def test_many_small_reads_warn_once_and_a_budget_never(stand_in, recwarn):
    for option, count in (({"budget": 12}, 0), ({}, 1)):
        server = stand_in()
        with noisetap.open(server.address, size=1, **option) as stream:
            while len(server.requests) < 12:
                stream.read(1024)
        assert len(recwarn) == count


@pytest.mark.parametrize("address", ["address", "legacy_address"])
def test_a_budget_counts_retries_too_and_loses_no_byte(stand_in, address):
    server = stand_in()
    server.mishaps.append("server-error")
    with noisetap.open(getattr(server, address), size=1, budget=3, health=False) as stream:
        with pytest.raises(QuotaError, match="budget=3"):
            stream.read(5000)
        assert stream.read(2048) == noise(2048)
    assert len(server.requests) == 3


def test_the_legacy_wait_is_announced_first_and_points_to_the_keyed_api(stand_in, pauses):
    options = stand_in().legacy_options | {"interval": None, "size": 1}
    warnings.simplefilter("error", UserWarning)
    with pytest.raises(UserWarning, match="one request in 60 s; the keyed API"):
        noisetap.open("anu-legacy", **options).read(1025)
    assert pauses == []


def test_a_cache_that_ignores_headers_never_sees_a_url_twice(scripted):
    server = scripted(lambda request: request.reply(good_reply()))
    for _ in range(2):
        open_small(server).read(1)
    assert len({request.path for request in server.requests}) == 2
