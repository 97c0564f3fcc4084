from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from agent.views.metrics import LineCollector


def scrape(view, status):
    registry = CollectorRegistry()
    registry.register(LineCollector(lambda: (view, status)))
    return generate_latest(registry).decode()


def series(text):
    """Each sample's value by its selector, such as `tubeflow_ready{line="casing-1"}`."""
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {sample.name + _labels(sample.labels): sample.value for sample in samples}


def names(text):
    return {selector.partition("{")[0] for selector in series(text)}


def _labels(labels):
    return "{" + ",".join(f'{name}="{value}"' for name, value in sorted(labels.items())) + "}"
