"""The real process, as systemd and an operator drive it."""

import signal
import socket
import ssl
from urllib.parse import urlsplit

import pytest
import trustme

from noisetap.errors import UsageError
from tests.service.conftest import client_for
from tests.service.rig import connect, eventually, metric


def issue(folder):
    """Writes a certificate of a new authority, and returns a context that trusts only that."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    pem.write_to_path(folder / "cert.pem")
    authority.configure_trust(context)
    return context


@pytest.mark.slow
def test_a_life_under_systemd(serve_process, tmp_path, monkeypatch):
    manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    manager.bind(str(tmp_path / "notify"))
    manager.settimeout(120)
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
    (tmp_path / "tokens").write_text("alice old-token")
    options = "--token-file=tokens", "--tls-cert=cert.pem", "--audit-every=off"
    first = serve_process("os", *options, verify=issue(tmp_path))
    process = first.process
    assert manager.recv(99) == b"READY=1"
    assert "source: os" in process.stderr.readline()

    def status(client, token):
        return client.get("/v1/seed", headers={"X-API-KEY": token}).status_code

    assert status(first, "old-token") == 200
    (tmp_path / "tokens").write_text("alice new-token")
    trust = issue(tmp_path)
    process.send_signal(signal.SIGHUP)
    assert "reloaded the tokens; reloaded the certificate" in process.stderr.readline()
    with client_for(first.url, trust) as client:
        assert (status(client, "old-token"), status(client, "new-token")) == (401, 200)

    (tmp_path / "tokens").write_text("")
    (tmp_path / "cert.pem").write_text("half written")
    process.send_signal(signal.SIGHUP)
    assert process.stderr.readline().count("kept the old") == 2
    with client_for(first.url, trust) as client:
        assert (status(client, ""), status(client, "new-token")) == (401, 200)
        assert metric(client, "client_bytes_total", client="alice") == 3 * 32

    process.send_signal(signal.SIGTERM)
    with manager:
        assert manager.recv(99) == b"STOPPING=1"
    assert process.wait() == 0
    assert process.stderr.read() == ""


def test_idle_https_clients_are_cut_off_at_the_end(serve, tmp_path, monkeypatch):
    monkeypatch.setattr("noisetap.service._connection.GRACE_SECONDS", 0.1)
    trust = issue(tmp_path)
    client = serve("os", tls_cert=str(tmp_path / "cert.pem"), verify=trust)
    with trust.wrap_socket(connect(client), server_hostname="127.0.0.1") as idle:
        # The server closes this one by itself, and then waits for an answer that never comes.
        idle.sendall(b"GET /healthz HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
        while idle.recv(4096):
            pass
        client.service.stop()
        # Beneath TLS, the end of the stream shows that the server has let go.
        assert socket.socket.recv(idle, 1) == b""
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", urlsplit(client.url).port))


@pytest.mark.slow
def test_only_sigusr1_gives_a_new_trial(serve_process):
    source = "sim:truerng-v3,seed=1,fault=loop:2kB@10kB"
    client = serve_process(source, "--allow-predictable", "--audit-every=off")
    eventually(lambda: metric(client, "locked_out"))
    client.process.send_signal(signal.SIGHUP)
    next(line for line in client.process.stderr if "to reload" in line)
    assert metric(client, "locked_out") == metric(client, "health_failures_total") == 1
    client.process.send_signal(signal.SIGUSR1)
    next(line for line in client.process.stderr if "is given a new trial" in line)
    eventually(lambda: metric(client, "health_failures_total") == 2)


@pytest.mark.parametrize("options", [{}, {"egd": "egd", "token_file": "tokens"}])
def test_no_http_refuses_what_would_do_nothing(serve, options):
    with pytest.raises(UsageError, match="--no-http"):
        serve("os", http=False, **options)
