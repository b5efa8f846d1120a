"""Checks a client's TLS files, and names the mistakes that OpenSSL's errors do not."""

import os
import socket
import ssl

from noisetap.errors import UsageError

_PROBE_SECONDS = 2.0
_CERTIFICATE_ALERTS = (
    "TLSV13_ALERT_CERTIFICATE_REQUIRED",
    "TLSV1_ALERT_UNKNOWN_CA",
    "SSLV3_ALERT_BAD_CERTIFICATE",
    "SSLV3_ALERT_CERTIFICATE_EXPIRED",
    "SSLV3_ALERT_CERTIFICATE_REVOKED",
    "SSLV3_ALERT_CERTIFICATE_UNKNOWN",
)
_GIVE_CERTIFICATE = "give it with cert=FILE, and cert_key=FILE if its key is in another file"


def check_files(ca: str | None, cert: str | None, cert_key: str | None) -> None:
    for option, path in (("ca", ca), ("cert", cert)):
        if path is not None and not os.path.exists(path):
            raise UsageError(f"there is no file {path!r}; {option}= takes a PEM file's path")
    if cert is None:
        if cert_key is not None:
            raise UsageError("cert_key= needs its certificate; add cert=FILE")
        return
    try:
        # The empty password keeps OpenSSL from asking for one on the terminal.
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(cert, cert_key, password="")
    except OSError as error:
        reason = "no matching pair" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(
            f"cannot load the client certificate and its key ({reason}); give PEM with no "
            "passphrase, both in cert=FILE or the key in cert_key=FILE"
        ) from None


def client_fault(error: ssl.SSLError, has_certificate: bool) -> str | None:
    """What a server's alert says of the client's certificate, if that is its subject."""
    if error.reason in _CERTIFICATE_ALERTS:
        if has_certificate:
            return f"refused the client certificate ({error.reason}); check the file in cert="
        return f"wants a client certificate; {_GIVE_CERTIFICATE}"
    # Before TLS 1.3 there was no alert for a missing one.
    if error.reason == "SSLV3_ALERT_HANDSHAKE_FAILURE" and not has_certificate:
        return f"ended the handshake, and may want a client certificate; {_GIVE_CERTIFICATE}"
    return None


def serves_tls(host: str, port: int) -> bool:
    """Whether the port presents a certificate. None is trusted, so no more is ever sent."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        with socket.create_connection((host, port), _PROBE_SECONDS) as connection:
            context.wrap_socket(connection, server_hostname=host).close()
    except (OSError, ValueError) as error:
        return isinstance(error, ssl.SSLCertVerificationError)
    return True
