import base64
import importlib
import itertools
import json

import pytest

import noisetap

MIB = 1 << 20
ENTROPY_ROUTES = [
    ("GET", "/v1/bytes?n=16", None),
    ("GET", "/v1/seed", None),
    ("POST", "/v1/entropy", {"block_size": 16}),
    ("GET", "/?length=2&type=hex16&size=4", None),
    ("GET", "/anu?length=2&type=hex16&size=4", None),
    ("GET", "/API/jsonI.php?length=2&type=hex16&size=8", None),
]


@pytest.fixture
def client(serve):
    return serve("pcg64:5")


@pytest.fixture
def stream():
    return noisetap.open("pcg64:5")


def test_our_routes_give_the_sources_bytes_in_order(client, stream):
    for count, more in itertools.product((1, 32, MIB), ("", "&_=unknown")):
        reply = client.get(f"/v1/bytes?n={count}{more}")
        assert reply.headers["content-type"] == "application/octet-stream"
        assert reply.content == stream.read(count)
    assert client.get("/v1/seed").json() == {
        "seed": f"{stream.seed(256):064x}",
        "bits": 256,
        "origin": "pseudo",
        "predictable": True,
    }
    for bits in (1, 13, 65_536):
        assert int(client.get(f"/v1/seed?bits={bits}").json()["seed"], 16) == stream.seed(bits)


def test_the_qrng_routes_keep_what_capabilities_promises(client, stream):
    offer = client.get("/v1/capabilities").json()["entropy"]
    for size, count in ((1, 1), (offer["max_block_size"], offer["max_block_count"])):
        body = {"block_size": size, "block_count": count, "entropy_type": offer["entropy_types"][0]}
        reply = client.post("/v1/entropy", json=body).json()
        assert list(map(base64.b64decode, reply["entropy"])) == [
            stream.read(size) for _ in range(count)
        ]
        assert reply["extensions"] == [{"origin": "pseudo", "predictable": True}]


def test_the_anu_routes_have_anus_forms(client, stream):
    def get(target):
        return list(client.get(target).json().items())

    def hexes(width):
        return [stream.read(width).hex(), stream.read(width).hex()]

    for kind, width in (("hex8", 3), ("hex16", 6)):
        assert get(f"/?length=2&type={kind}&size=3") == [
            ("success", True),
            ("type", kind),
            ("length", "2"),
            ("data", hexes(width)),
        ]
    assert get("/API/jsonI.php?length=2&type=hex16&size=3") == [
        ("type", "string"),
        ("length", 2),
        ("size", 3),
        ("data", hexes(3)),
        ("success", True),
    ]
    assert get("/API/jsonI.php?length=3&type=uint8") == [
        ("type", "uint8"),
        ("length", 3),
        ("data", list(stream.read(3))),
        ("success", True),
    ]
    assert dict(get("/?length=1&type=uint16"))["data"] == [int.from_bytes(stream.read(2))]


def test_replies_are_marked_no_store_and_name_the_origin(client):
    for method, target, body in [*ENTROPY_ROUTES, ("GET", "/v1/bytes", None)]:
        headers = client.request(method, target, json=body).headers
        assert (headers["cache-control"], headers["x-noisetap-origin"]) == ("no-store", "pseudo")


def test_bad_requests_name_their_limit_and_cost_no_byte(client, stream):
    as_json = {"headers": {"Content-Type": "application/json"}}
    for method, target, options, status, said in [
        ("GET", f"/v1/bytes?n={MIB + 1}", {}, 422, "n: must be less than or equal to 1048576"),
        ("GET", "/v1/bytes?n=0", {}, 422, "greater than or equal to 1"),
        ("GET", "/v1/bytes?n=" + "9" * 5000, {}, 422, "n: "),
        ("GET", "/v1/bytes?n=%ff%00", {}, 422, "valid integer"),
        ("GET", "/v1/bytes", {}, 422, "n: "),
        ("GET", "/v1/seed?bits=65537", {}, 422, "65536"),
        ("GET", "/?length=1025&type=uint8", {}, 400, "1024"),
        ("GET", "/API/jsonI.php?length=1&type=hex8", {}, 400, "hex16"),
        ("GET", "/v1/bytes?n=1&pad=" + "x" * 17_000, {}, 431, "16384"),
        ("GET", "/v1/nothing", {}, 404, "openapi.json"),
        ("DELETE", "/v1/bytes?n=1", {}, 405, "Method"),
        ("POST", "/v1/entropy", {"json": {"block_size": 4097}}, 422, "4096"),
        ("POST", "/v1/entropy", {"json": {"block_size": True}}, 422, "block_size"),
        (
            "POST",
            "/v1/entropy",
            {"json": {"block_size": 1, "entropy_type": "raw"}},
            422,
            "processed",
        ),
        ("POST", "/v1/entropy", {"content": b'{"block_size":NaN}', **as_json}, 422, "block_size"),
        ("POST", "/v1/entropy", {"content": b'{"block_size":"\\ud800"}', **as_json}, 422, "block"),
        ("POST", "/v1/entropy", {"content": b"{", **as_json}, 422, "JSON object"),
        ("POST", "/v1/entropy", {"content": b"\xff\xfe\xfd"}, 422, "application/json"),
        ("POST", "/v1/entropy", {"content": b"\x80", **as_json}, 400, "body"),
        ("POST", "/v1/entropy", {"content": bytes(4097)}, 413, "4096"),
        ("POST", "/v1/entropy", {"content": iter(3 * [bytes(2000)])}, 413, "4096"),
    ]:
        reply = client.request(method, target, **options)
        assert (reply.status_code, reply.json()["success"]) == (status, False), target
        assert said in reply.json()["message"]
    assert client.head("/v1/bytes?n=8").status_code == 405
    assert client.get("/v1/bytes?n=8").content == stream.read(8)


@pytest.mark.filterwarnings("ignore:.*predictable")
@pytest.mark.parametrize(
    "address", ["qrng:{}", "qrng:{}/v1", "anu,url={},key=any", "anu-legacy,url={}/API/jsonI.php"]
)
def test_our_clients_read_it_and_keep_its_origin(client, stream, address):
    with noisetap.open(address.format(client.url)) as remote:
        assert remote.read(10_000) == stream.read(10_000)
        assert (remote.info.origin, remote.info.predictable) == ("pseudo", True)


def test_a_live_source_is_remote_to_its_clients(serve, rig):
    client = serve("rig", allow_predictable=False)
    assert noisetap.open(f"qrng:{client.url}").info.origin == "remote"
    assert client.get("/healthz").json() == {
        "status": "ok",
        "origin": "hardware",
        "predictable": False,
    }


def test_the_published_keyed_client_needs_only_the_url(serve, stream, monkeypatch):
    for name in ("NOISETAP_TOKEN", "QRANDOM_API_KEY"):
        monkeypatch.setenv(name, "shared-token")
    api = importlib.import_module("qrandom._api")
    monkeypatch.setattr(api.Client, "url", serve("pcg64:5").url)
    generator = importlib.import_module("qrandom").QuantumRandom()
    assert generator.random() == int.from_bytes(stream.read(8 * 1024)[-8:]) / 2**64


def test_the_published_legacy_client_needs_only_the_url(client, stream, monkeypatch):
    quantumrandom = importlib.import_module("quantumrandom")
    monkeypatch.setattr(quantumrandom, "URL", f"{client.url}/API/jsonI.php")
    assert quantumrandom.binary(100, 100) == stream.read(10_000)
    assert quantumrandom.uint16(3).astype(">u2").tobytes() == stream.read(6)
    assert next(quantumrandom.cached_generator()) == int.from_bytes(stream.read(2))


def test_a_saved_anu_reply_reads_back_as_the_bytes_served(client, stream, tmp_path):
    for kind, count in (("uint8", 1024), ("uint16", 2048), ("hex16", 2048)):
        (tmp_path / "saved").write_text(json.dumps(client.get(f"/?length=1024&type={kind}").json()))
        assert noisetap.open(tmp_path / "saved").read(count) == stream.read(count)
