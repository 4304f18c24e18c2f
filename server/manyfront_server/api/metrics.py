"""Prometheus metrics. No label holds users' text, so the number of series is bounded."""

from collections.abc import Callable

from prometheus_client import CollectorRegistry, Gauge, Histogram, ProcessCollector, generate_latest

_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.25, 1.0, 5.0, 30.0)


class Metrics:
    def __init__(self, store_up: Callable[[], bool]) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        Gauge(
            "manyfront_store_up", "1 while Redis answers, else 0.", registry=self._registry
        ).set_function(store_up)
        self._calls = Histogram(
            "manyfront_call_seconds",
            "Finished calls and how long they took.",
            ("transport", "method", "code"),
            buckets=_BUCKETS,
            registry=self._registry,
        )
        self._series: dict[tuple[str, str, str], Histogram] = {}  # quicker than labels()

    def record(self, transport: str, method: str, code: str, seconds: float) -> None:
        labels = (transport, method, code)
        if labels not in self._series:
            self._series[labels] = self._calls.labels(*labels)
        self._series[labels].observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)
