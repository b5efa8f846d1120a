"""What both clients promise about any server: deadlines, limits, TLS and the key."""

import gzip
import logging
import socket
import threading
import traceback
import warnings
from contextlib import nullcontext

import pytest
import trustme

import noisetap
from noisetap.errors import NoisetapError, SourceError, SourceTimeoutError, UsageError
from noisetap.sources.remote import _retry
from noisetap.sources.remote._http import MAX_REPLY_BYTES, Endpoint
from tests.network.test_anu import good_reply, noise
from tests.network.test_qrng import SPECIFICATION, vendor

pytestmark = [pytest.mark.usefixtures("pauses"), pytest.mark.filterwarnings("ignore:waiting")]

KEY = "Zq81xTw4Lm0vBn7Kp2Rs"


def open_anu(url, **options):
    return noisetap.open("anu", url=url, key=KEY, size=1, health=False, **options)


def open_qrng(url, **options):
    return noisetap.open(f"qrng:{url}", token=KEY, **options)


both = pytest.mark.parametrize("client", [open_anu, open_qrng])


def trickle(opening):
    def script(request):
        request.wfile.write(opening)
        while not request.server.done.wait(0.01):
            request.wfile.write(b"x")

    return script


@both
@pytest.mark.parametrize(
    "script",
    [
        lambda request: request.server.done.wait(),
        trickle(b"HTTP/1.1 200 OK\r\nSlow: "),
        trickle(b"HTTP/1.1 200 OK\r\n\r\n"),
    ],
    ids=["silence", "trickling headers", "trickling body"],
)
def test_every_wait_has_a_deadline(scripted, client, script):
    with pytest.raises(SourceTimeoutError, match="timeout="):
        client(scripted(script).url, timeout=0.2).read(1)


def test_a_reply_that_misses_the_deadline_serves_the_next_read(scripted, pauses):
    release = threading.Event()
    server = scripted(lambda request: release.wait() and request.reply(good_reply()))
    with open_anu(server.url, timeout=100) as stream:
        with pytest.MonkeyPatch.context() as patch:
            # The deadline passes at once for the reader, and not for the socket.
            patch.setattr(_retry, "sleep", lambda seconds: pauses.append(100))
            with pytest.raises(SourceTimeoutError):
                stream.read(8)
        release.set()
        assert stream.read(8) == noise(8)
    assert len(server.requests) == 1


@both
@pytest.mark.parametrize("status", [200, 302])
def test_an_endless_reply_is_refused(scripted, client, status):
    def script(request):
        request.wfile.write(b"HTTP/1.1 %d Hm\r\nLocation: /next\r\n\r\n" % status)
        while not request.server.done.is_set():
            request.wfile.write(bytes(1 << 16))

    with pytest.raises(SourceError, match="limit of 8 MiB"):
        client(scripted(script).url).read(1)


def test_the_limit_is_on_the_decompressed_reply(scripted):
    packed = gzip.compress(bytes(MAX_REPLY_BYTES + 1), 1)
    server = scripted(lambda request: request.reply(packed, Content_Encoding="gzip"))
    with pytest.raises(SourceError, match="limit of 8 MiB"):
        open_anu(server.url).read(1)


@both
def test_no_redirect_is_followed(scripted, client):
    elsewhere = scripted(lambda request: request.reply(good_reply()))
    server = scripted(lambda request: request.reply(b"", 307, Location=elsewhere.url))
    with pytest.raises(SourceError, match=f"redirects.*{elsewhere.url}"):
        client(server.url).read(1)
    assert elsewhere.requests == []


def test_loopback_requests_ignore_a_proxy(scripted, monkeypatch):
    proxy = scripted(lambda request: request.reply(b"", 502))
    monkeypatch.setenv("http_proxy", proxy.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert open_anu(scripted(lambda request: request.reply(good_reply())).url).read(2) == noise(2)
    assert proxy.requests == []


@both
@pytest.mark.parametrize(
    "script",
    [
        lambda request: request.reply({"message": f"bad key {KEY}"}, 403),
        lambda request: request.reply({"message": f"key {KEY[:8].lower()}... is over"}, 429),
        lambda request: request.reply(str(request.headers).encode(), 500),
        lambda request: request.reply(b"x" * 232 + KEY.encode(), 400),
        lambda request: request.reply(b"", 302, Location=f"/{KEY}"),
        lambda request: request.reply({"success": True, "data": KEY, "entropy": KEY}),
        lambda request: request.wfile.write(KEY.encode() + b"\r\n\r\n"),
    ],
)
def test_an_echoed_key_reaches_no_error_or_log(scripted, caplog, client, script):
    caplog.set_level(logging.DEBUG)
    with pytest.raises(SourceError) as caught:
        client(scripted(script).url).read(1)
    error = caught.value
    assert (error.__cause__, error.__context__) == (None, None)
    shown = "".join(traceback.format_exception(error)) + repr(error) + caplog.text
    assert KEY[:6].lower() not in shown.lower()


def test_the_key_reaches_no_info_or_recording(scripted, tmp_path):
    server = scripted(lambda request: request.reply(good_reply()))
    with noisetap.open(f"anu,url={server.url},key={KEY},size=1", record=tmp_path / "r") as stream:
        stream.read(8)
        assert KEY not in f"{stream!r} {stream.info!r}"
    assert server.requests[0].headers["x-api-key"] == KEY
    assert KEY.encode() not in (tmp_path / "r").read_bytes()


def test_a_servers_words_become_one_printable_line(scripted):
    server = scripted(lambda request: request.reply(b"\x1b[2Jone\ntwo" + b"!" * 9999, 418))
    with pytest.raises(SourceError, match="one two") as caught:
        open_anu(server.url).read(1)
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 400


@pytest.fixture
def offline(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("went online"))


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize(
    "url",
    [
        "host",
        "ftp://host",
        "http://",
        "http://host:99999",
        "http://[",
        "http://ho st",
        f"http://me:{KEY}@host",
        f"http://host/?key={KEY}",
        "http://other\\@127.0.0.1",
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(UsageError) as caught:
        Endpoint(url, timeout=1)
    assert KEY not in str(caught.value)


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize("key", [f"{KEY}\nHost: other", f"{KEY}é", f"{KEY} {KEY}"])
def test_a_key_that_is_no_header_value_is_refused_and_not_repeated(key):
    with pytest.raises(UsageError) as caught:
        Endpoint("http://127.0.0.1", timeout=1, key=key)
    assert KEY not in str(caught.value)


@pytest.mark.usefixtures("offline")
def test_a_key_in_clear_beyond_loopback_draws_a_warning(recwarn):
    for url in ("https://qrng.invalid", "http://localhost", "http://[::1]", "http://127.0.0.1"):
        Endpoint(url, timeout=1, key=KEY)
    assert not recwarn
    with pytest.warns(UserWarning, match="unencrypted"):
        Endpoint("http://qrng.invalid", timeout=1, key=KEY)


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def ca_file(authority, tmp_path):
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return str(tmp_path / "ca.pem")


@both
def test_an_unknown_certificate_is_refused_before_the_key_is_sent(scripted, authority, client):
    server = scripted(lambda request: request.reply({}), authority.issue_cert("127.0.0.1"))
    with pytest.raises(SourceError, match=r"certificate.*refused"):
        client(server.url).read(1)
    assert server.requests == []


def test_a_private_authority_is_trusted_for_the_right_name_only(scripted, authority, ca_file):
    def script(request):
        request.reply(good_reply())

    right = scripted(script, authority.issue_cert("127.0.0.1"))
    assert open_anu(right.url, ca=ca_file).read(4) == noise(4)
    wrong = scripted(script, authority.issue_cert("qrng.invalid"))
    with pytest.raises(SourceError, match=r"certificate.*refused"):
        open_anu(wrong.url, ca=ca_file).read(1)


@pytest.mark.parametrize("ca", ["", "false", "0", __file__])
def test_no_value_of_ca_turns_the_check_off(scripted, authority, ca):
    server = scripted(
        lambda request: request.reply(good_reply()), authority.issue_cert("127.0.0.1")
    )
    with pytest.raises(NoisetapError, match="ca="):
        open_anu(server.url, ca=ca).read(1)
    assert server.requests == []


def test_a_client_certificate_is_asked_for_and_presented(scripted, authority, ca_file, tmp_path):
    server = scripted(vendor(*SPECIFICATION), authority.issue_cert("127.0.0.1"), authority)
    with pytest.raises(SourceError, match=r"wants a client certificate.*cert=FILE"):
        open_qrng(server.url, ca=ca_file)
    mine = authority.issue_cert("me")
    both, cert, key = (tmp_path / name for name in ("both", "cert", "key"))
    mine.private_key_and_cert_chain_pem.write_to_path(both)
    mine.cert_chain_pems[0].write_to_path(cert)
    mine.private_key_pem.write_to_path(key)
    for files in ({"cert": both}, {"cert": cert, "cert_key": key}):
        assert len(open_qrng(server.url, ca=ca_file, **files).read(8)) == 8
    for files in ({"cert": cert}, {"cert_key": key}, {"cert": cert, "cert_key": ca_file}):
        with pytest.raises(UsageError, match="cert_key="):
            open_qrng(server.url, ca=ca_file, **files)


@both
def test_http_to_an_https_port_is_named(scripted, authority, client):
    server = scripted(lambda request: request.reply({}), authority.issue_cert("127.0.0.1"))
    with pytest.raises(SourceError, match="write https://"):
        client(server.url.replace("https", "http")).read(1)


@pytest.mark.parametrize(
    ("headers", "is_cached"),
    [
        ({"Age": "7"}, True),
        ({"Age": "10"}, True),
        ({"Age": "0", "X-Cache": "HIT from proxy"}, True),
        ({"X-Cache": "TCP_MEM_HIT"}, True),
        ({"X-Cache-Status": "STALE"}, True),
        ({"Cache-Status": "Edge; hit; ttl=30"}, True),
        ({"Cache-Status": "Edge; fwd=stale"}, False),
        ({"Age": "0", "X-Cache": "MISS from white.hit.example"}, False),
    ],
)
def test_no_cache_is_asked_for_and_a_cached_reply_is_refused(scripted, headers, is_cached):
    anu = scripted(lambda request: request.reply(good_reply(), **headers))
    qrng = scripted(vendor(*SPECIFICATION, **headers))
    for client, server in ((open_anu, anu), (open_qrng, qrng)):
        with pytest.raises(SourceError, match="from a cache") if is_cached else nullcontext():
            client(server.url).read(1)
        assert "no-cache" in server.requests[-1].headers["Cache-Control"]


def test_a_slow_reply_is_announced(scripted, monkeypatch):
    monkeypatch.setattr(_retry, "_QUIET_SECONDS", 0.01)
    server = scripted(lambda request: request.server.done.wait())
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="up to 30 s"):
        open_anu(server.url).read(1)
