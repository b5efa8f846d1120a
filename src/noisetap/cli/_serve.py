import signal
from typing import Any

import click

from noisetap._util import parse_duration
from noisetap.cli import _options
from noisetap.cli._console import announce, note, say
from noisetap.cli._reading import with_reading_flags
from noisetap.formats import OPTIONS


@click.command()
@_options.source
@click.option(
    "--host",
    metavar="HOST",
    default="127.0.0.1",
    help="The address to listen on. Any but loopback needs a token or --allow-anonymous.",
)
@click.option(
    "--port", metavar="N", type=click.IntRange(0, 65535), default=8470, help="0 picks a free port."
)
@_options.file_option(
    "--token-file",
    help="Tokens that clients must show, one a line, as TOKEN or NAME TOKEN. "
    "NOISETAP_TOKEN also sets one.",
)
@click.option("--rate", metavar="SIZE", help="Most bytes a second for each token: 10kB.")
@_options.file_option("--tls-cert", help="Speak https with this PEM certificate.")
@_options.file_option("--tls-key", help="Its private key, if in a file of its own.")
@click.option("--allow-anonymous", is_flag=True, help="Serve beyond loopback with no token.")
@click.option("--allow-predictable", is_flag=True, help="Serve a generator, an emulator or a file.")
@click.option(
    "--audit-every", metavar="T|off", default="10min", help="Time between audits of the source."
)
@click.option("--kernel", is_flag=True, help="Feed Linux's entropy pool, in place of rngd.")
@_options.file_option(
    "--egd", metavar="SOCKET", help="Serve QEMU and other EGD clients on this Unix socket."
)
@click.option("--no-http", is_flag=True, help="Open no port; serve only --kernel or --egd.")
@_options.record
@_options.debias
@_options.health
@_options.quiet
@with_reading_flags
def command(rate: str | None, audit_every: str, no_http: bool, **flags: Any) -> None:
    """Share one source over HTTP, with the kernel or with virtual machines.

    Prints its URL, where a browser finds the status page. Ctrl-C or SIGTERM ends it, SIGHUP
    reloads the tokens and the certificate, and SIGUSR1 gives a locked-out source a new trial.

    \b
    Example:
      noisetap serve quantis &
      curl 'http://127.0.0.1:8470/v1/seed?bits=128'
      noisetap seed qrng:http://127.0.0.1:8470
    """
    # Until the service takes these over, they must not end it.
    for name in ("SIGHUP", "SIGUSR1"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)

    from noisetap.service import Service, Settings, is_kernel_waiting, prime_kernel

    reading = {name: value for name in OPTIONS if (value := flags.pop(name)) is not None}
    settings = Settings(
        options=reading,
        rate=_options.size_in_bytes(rate),
        audit_every=None if audit_every == "off" else parse_duration(audit_every),
        http=not no_http,
        **flags,
    )
    # The web server's libraries would wait for an unready pool. A recording wants every byte.
    if settings.kernel and settings.record is None and not reading and is_kernel_waiting():
        prime_kernel(settings.source, settings.debias, settings.health, log=say)
    with Service(settings) as service:
        service.take_signals()
        announce(service.info)
        if settings.egd is not None:
            note(f"EGD socket: {settings.egd}")
        if service.url is not None:
            print(service.url, flush=True)
        service.run(log=say)
