import errno
import socket
import ssl

import pytest
import trustme

import noisetap
from noisetap.errors import InputError, RecordingError, UsageError
from noisetap.service._access import Access, RateLimiter, load_tokens
from noisetap.service._limits import Refusal
from noisetap.service._settings import Settings
from noisetap.service._web import check_exposure
from tests.service.rig import metric
from tests.service.test_routes import ENTROPY_ROUTES


@pytest.fixture
def token_file(tmp_path):
    (tmp_path / "tokens").write_text(
        "\ufeff# the lab\r\nalice-token\r\n\r\n bob-token \r\n", encoding="utf-8"
    )
    return str(tmp_path / "tokens")


def test_every_route_that_gives_entropy_demands_a_token(serve, token_file, monkeypatch):
    monkeypatch.setenv("NOISETAP_TOKEN", "carol-token")
    client = serve("pcg64:1", token_file=token_file)
    for method, target, body in ENTROPY_ROUTES:
        for headers in (
            {},
            {"Authorization": "Bearer alice-toke"},
            {"Authorization": "Basic alice-token"},
            {"Authorization": "Bearer"},
            {"X-API-KEY": "# the lab"},
            {"X-API-KEY": b"\xff\xe9"},
        ):
            reply = client.request(method, target, json=body, headers=headers)
            assert reply.status_code == (403 if "size=4" in target else 401)
    assert client.get("/v1/bytes?n=8", headers={"X-API-KEY": "bob-token"}).content == (
        noisetap.open("pcg64:1").read(8)
    )
    for method, target, body in ENTROPY_ROUTES:
        for headers in ({"Authorization": "bearer alice-token"}, {"x-api-key": "carol-token"}):
            assert client.request(method, target, json=body, headers=headers).status_code == 200
    for path in (
        "/",
        "/healthz",
        "/metrics",
        "/openapi.json",
        "/v1/capabilities",
        "/v1/healthtest",
    ):
        reply = client.get(path)
        assert reply.status_code == 200
        assert "-token" not in reply.text


def test_each_token_has_its_own_rate(serve, token_file):
    client = serve("pcg64:1", token_file=token_file, rate=1)

    def get(token):
        return client.get("/v1/bytes?n=5000", headers={"X-API-KEY": token})

    assert get("alice-token").status_code == 200
    refused = get("alice-token")
    assert refused.status_code == 429
    assert "limit of 1 bytes a second" in refused.json()["message"]
    assert 4000 < int(refused.headers["Retry-After"]) <= 5000
    assert get("bob-token").status_code == 200


@pytest.mark.parametrize("size", [32, 1000, 5000])
def test_the_rate_holds_whatever_the_size_of_the_requests(size):
    now = granted = 0
    limiter = RateLimiter(1000, lambda: now)
    while now < 100:
        try:
            limiter.spend(size)
            granted += size
        except Refusal as refusal:
            now += refusal.retry_after + 1e-9
    assert 100_000 <= granted <= 101_000 + size


@pytest.mark.parametrize("text", ["", "# none\n", "two words\n", "é\n", "x" * 70_000])
def test_an_unusable_token_file_is_an_error(tmp_path, text):
    (tmp_path / "tokens").write_text(text)
    with pytest.raises(UsageError) as caught:
        load_tokens(str(tmp_path / "tokens"))
    assert "two words" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_token_file_may_come_from_notepad_or_powershell(tmp_path, encoding):
    text = "\ufeffalice c0ffee-c0ffee\r\n# Zoë's\r\nsecond-token\r\n"
    (tmp_path / "tokens").write_bytes(text.encode(encoding))
    expected = {b"c0ffee-c0ffee": "alice", b"second-token": "line 3"}
    assert load_tokens(str(tmp_path / "tokens")) == expected


def test_an_empty_variable_or_missing_file_does_not_open_the_door(monkeypatch, tmp_path):
    with pytest.raises(InputError, match="token file"):
        load_tokens(str(tmp_path / "missing"))
    monkeypatch.setenv("NOISETAP_TOKEN", "")
    with pytest.raises(UsageError, match="NOISETAP_TOKEN"):
        load_tokens(None)


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.7"])
def test_any_address_but_loopback_needs_a_token_or_the_opt_out(address, recwarn):
    def check(address, tokens=(), **options):
        settings = Settings(source="os", host=address, port=0, audit_every=None, **options)
        check_exposure(address, settings, Access(dict.fromkeys(tokens, "name"), None))

    check("127.0.0.1")
    check("::1")
    check(address, [b"token"], tls_cert="cert.pem")
    assert not recwarn
    with pytest.raises(UsageError, match="--allow-anonymous"):
        check(address)
    with pytest.warns(UserWarning, match="unencrypted"):
        check(address, allow_anonymous=True)


def test_tls_from_end_to_end(serve, tmp_path, monkeypatch):
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    cert, key, ca = (str(tmp_path / name) for name in ("cert", "key", "ca"))
    certificate.cert_chain_pems[0].write_to_path(cert)
    certificate.private_key_pem.write_to_path(key)
    authority.cert_pem.write_to_path(ca)
    with pytest.raises(InputError, match="TLS"):
        serve("os", tls_cert=cert)
    with pytest.raises(UsageError, match="--tls-cert"):
        serve("os", tls_key=key)
    monkeypatch.setenv("NOISETAP_TOKEN", "shared-token")
    client = serve(
        "pcg64:1", tls_cert=cert, tls_key=key, verify=ssl.create_default_context(cafile=ca)
    )
    assert client.url.startswith("https:")
    with noisetap.open(f"qrng:{client.url}", ca=ca) as remote:
        assert remote.read(9) == noisetap.open("pcg64:1").read(9)


def test_a_refused_start_leaves_no_recording(serve, tmp_path):
    with pytest.raises(UsageError, match="--allow-predictable"):
        serve("pcg64:1", allow_predictable=False, record=str(tmp_path / "run.ntap"))
    assert list(tmp_path.iterdir()) == []


def test_a_recording_is_never_overwritten(serve):
    with pytest.raises(RecordingError, match="never overwritten"):
        serve("os", record=__file__)


@pytest.mark.slow
def test_a_port_in_use_is_one_line_and_a_status_that_the_unit_retries(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("serve", "os", "--port", taken.getsockname()[1])
    assert (result.returncode, result.stderr.count("\n")) == (3, 1)
    assert "already in use" in result.stderr


def test_an_address_that_is_not_up_yet_is_worth_a_later_start(serve, monkeypatch):
    def bind(*arguments, **options):
        raise OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address")

    monkeypatch.setattr(socket, "create_server", bind)
    with pytest.raises(noisetap.SourceError, match="Cannot assign"):
        serve("os")


def test_bytes_and_refusals_are_counted_for_each_name(serve, tmp_path):
    lines = ["alice alice-first", "alice\talice-second", "bob bob-token", "nameless"]
    (tmp_path / "tokens").write_text("\n".join(lines))
    client = serve("pcg64:1", token_file=str(tmp_path / "tokens"), rate=1)
    statuses = [
        client.get("/v1/bytes?n=5000", headers={"X-API-KEY": token}).status_code
        for token in ("alice-first", "alice-second", "nameless", "alice", "bob bob-token")
    ]
    assert statuses == [200, 429, 200, 401, 401]
    for name, served, refused in [
        ("alice", 5000, 1),
        ("bob", 0, 0),
        ("line 4", 5000, 0),
        ("unknown", 0, 2),
    ]:
        assert metric(client, "client_bytes_total", client=name) == served
        assert metric(client, "client_refusals_total", client=name) == refused
    shown = client.get("/").text + client.get("/metrics").text
    assert "5 kB served, 1 request refused" in shown
    assert not any(line.split()[-1] in shown for line in lines)


@pytest.mark.parametrize(
    "line", ["c0ffee00c0ffee00 workstation", "a b c0ffee00c0", 'a"} c0ffee00', "kernel c0ffee00"]
)
def test_a_bad_name_is_refused_and_no_token_is_repeated(tmp_path, line):
    (tmp_path / "tokens").write_text(line)
    with pytest.raises(UsageError, match="line 1") as caught:
        load_tokens(str(tmp_path / "tokens"))
    assert "c0ffee" not in str(caught.value)


def test_a_page_of_another_site_draws_nothing(serve):
    client = serve("pcg64:1")
    for method, target, body in ENTROPY_ROUTES:
        for headers in (
            {"Sec-Fetch-Site": "cross-site"},
            {"Sec-Fetch-Site": "same-site"},
            {"Origin": "https://elsewhere.example"},
            {"Origin": "null"},
            {"Referer": "http://127.0.0.1:1/page"},
            {"Referer": f"http://elsewhere.example/{client.url}"},
        ):
            assert client.request(method, target, json=body, headers=headers).status_code == 403
    assert metric(client, "served_bytes_total") == 0
    assert client.get("/", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200
    for headers in ({"Sec-Fetch-Site": "none"}, {"Referer": f"{client.url}/"}):
        assert client.get("/v1/seed", headers=headers).status_code == 200
