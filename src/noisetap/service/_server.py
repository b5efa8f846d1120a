"""Opens the source and its outlets (HTTP, EGD and the kernel), and runs them until stopped."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, closing
from typing import Self

import noisetap
from noisetap._platform import handle_signal
from noisetap.errors import NoisetapError
from noisetap.pipeline import plan_for
from noisetap.service._access import EGD, KERNEL, Access, load_tokens
from noisetap.service._dispenser import Dispenser
from noisetap.service._egd import EgdServer
from noisetap.service._kernel import KernelFeeder
from noisetap.service._log import logging_to
from noisetap.service._parts import Parts
from noisetap.service._reader import Reader
from noisetap.service._settings import Settings
from noisetap.service._systemd import notify
from noisetap.source import Info

_log = logging.getLogger("noisetap.service")


class Service:
    """Listening once it is made, and answering while it is run."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        plan = plan_for(settings.source, settings.debias, settings.health, settings.options)
        tokens = load_tokens(settings.token_file) if settings.http else {}
        self._access = Access(tokens, settings.rate)
        if settings.record is not None:
            noisetap.recording.refuse_existing(settings.record)
        with ExitStack() as stack:
            # The loop closes last, so that no second signal cuts the end of a recording short.
            self._runner = stack.enter_context(asyncio.Runner(loop_factory=asyncio.new_event_loop))
            self._loop = self._runner.get_loop()
            self._stopping = asyncio.Event()
            self._web, self._egd, self._kernel = None, None, None
            if settings.http:
                # Its libraries are heavy.
                from noisetap.service._web import WebServer

                self._web = stack.enter_context(closing(WebServer(settings, self._access)))
            if settings.egd is not None:
                self._egd = stack.enter_context(closing(EgdServer(settings.egd)))
            if settings.kernel:
                self._kernel = stack.enter_context(closing(KernelFeeder()))
            with ExitStack() as unowned:
                raw = unowned.enter_context(closing(plan.open_raw()))
                self._reader = Reader(
                    plan,
                    raw,
                    audit_every=settings.audit_every,
                    allow_predictable=settings.allow_predictable,
                )
                self._dispenser = Dispenser(self._reader, settings.record)
                unowned.pop_all()
            stack.callback(self._dispenser.close)
            stack.callback(self._reader.close)
            self._held = stack.pop_all()

    @property
    def info(self) -> Info:
        return self._reader.info

    @property
    def url(self) -> str | None:
        return None if self._web is None else self._web.url

    def take_signals(self) -> None:
        for name, action in {
            "SIGINT": self.stop,
            "SIGTERM": self.stop,
            "SIGBREAK": self.stop,
            "SIGHUP": self._reload,
            "SIGUSR1": self._reader.unlock,
        }.items():
            handle_signal(self._loop, name, action)

    def run(self, log: Callable[[str], None]) -> None:
        """Serve until `stop`."""
        with logging_to(log):
            self._reader.start()
            self._runner.run(self._serve())

    def stop(self) -> None:
        """Any thread may call this."""
        self._loop.call_soon_threadsafe(self._stopping.set)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    async def _serve(self) -> None:
        tasks: list[asyncio.Task[object]] = [*map(asyncio.create_task, self._outlets())]
        # Waiting for a healthy source would have systemd restart the service out of a quarantine.
        self._loop.call_soon(notify, "READY=1")
        tasks.append(asyncio.create_task(self._stopping.wait()))
        # An outlet ends only by a bug, and then the whole service stops.
        ended, running = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        notify("STOPPING=1")
        # First, so that waiting clients get an answer and do not hold up the exit.
        self._reader.stop()
        for task in running:
            task.cancel()
        await asyncio.wait(tasks)
        for task in ended:
            task.result()

    def _outlets(self) -> Iterator[Coroutine[None, None, None]]:
        if self._kernel is not None:
            yield self._kernel.run(self._dispenser, self._access.client(KERNEL))
        if self._egd is not None:
            yield self._egd.run(self._dispenser, self._access.client(EGD))
        if self._web is not None:
            yield self._web.run(Parts(self._dispenser, self._access, self._kernel, self._egd))

    def _reload(self) -> None:
        reloads = {}
        if self._settings.token_file is not None:
            reloads["tokens"] = self._reload_tokens
        if self._web is not None and self._settings.tls_cert is not None:
            reloads["certificate"] = self._web.reload_certificate
        outcomes = []
        for name, reload in reloads.items():
            try:
                reload()
            except NoisetapError as error:
                outcomes.append(f"kept the old {name}: {error}")
            else:
                outcomes.append(f"reloaded the {name}")
        _log.warning("%s", "; ".join(outcomes) or "there is no token file or certificate to reload")

    def _reload_tokens(self) -> None:
        self._access.set_tokens(load_tokens(self._settings.token_file))
