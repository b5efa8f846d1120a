"""The figures that Prometheus scrapes."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from noisetap.service._auditor import SCORES
from noisetap.service._limits import POOL_BYTES
from noisetap.service._parts import Parts
from noisetap.sources.remote import requests_sent


class Metrics(Collector):
    """Reads the counts when scraped, so that serving pays nothing for them."""

    def __init__(self, parts: Parts, replies: Counter[int]) -> None:
        self._parts = parts
        self._replies = replies

    def collect(self) -> Iterator[Metric]:
        for name, text, value in self._gauges():
            yield GaugeMetricFamily(f"noisetap_{name}", text, value)
        for name, text, value in self._counters():
            yield CounterMetricFamily(f"noisetap_{name}", text, value)
        replies = CounterMetricFamily("noisetap_replies", "Replies sent.", labels=["status"])
        for status, count in sorted(self._replies.items()):
            replies.add_metric([str(status)], count)
        served = CounterMetricFamily("noisetap_client_bytes", "Bytes given.", labels=["client"])
        refusals = CounterMetricFamily(
            "noisetap_client_refusals", "Requests refused.", labels=["client", "status"]
        )
        for client in self._parts.access.clients:
            served.add_metric([client.name], client.served)
            for status, count in sorted(client.refusals.items()):
                refusals.add_metric([client.name, str(status)], count)
        yield from (replies, served, refusals)

    def _gauges(self) -> Iterator[tuple[str, str, float]]:
        reader = self._parts.dispenser.reader
        yield "up", "1 while a request for a seed would succeed.", reader.problem is None
        yield (
            "quarantined",
            "1 while the source is held back as faulty.",
            reader.quarantine.is_active,
        )
        yield "locked_out", "1 while only an operator can end that.", reader.quarantine.is_locked
        yield "predictable", "1 if the bytes are not fit for keys.", reader.info.predictable
        yield "pool_bytes", "Bytes ready to be served.", reader.pool.level
        yield "pool_capacity_bytes", "The most that the pool holds.", POOL_BYTES
        yield "waiting_clients", "Requests that wait for the source.", reader.pool.waiting
        if (audit := reader.auditor.latest) is not None:
            text = "The latest audit: 1 passed, 0.5 repaired by debiasing, 0 failed."
            yield "audit_result", text, SCORES[audit.outcome]
        if (egd := self._parts.egd) is not None:
            yield "egd_connections", "EGD clients that are connected.", egd.connections

    def _counters(self) -> Iterator[tuple[str, str, float]]:
        dispenser = self._parts.dispenser
        reader, audit = dispenser.reader, dispenser.reader.auditor.latest
        yield "served_bytes", "Bytes given to clients.", dispenser.served.total
        yield "source_bytes", "Bytes put into the pool.", reader.supplied.total
        yield "source_failures", "Times that the source went down.", reader.failures
        yield "health_failures", "Failed health tests and audits.", reader.quarantine.failures
        yield "audits", "Audits made.", audit.number if audit else 0
        yield "upstream_requests", "Requests sent to a source on the network.", requests_sent()
        if (kernel := self._parts.kernel) is not None:
            yield "kernel_credited_bits", "Entropy credited to the kernel.", kernel.credited_bits
