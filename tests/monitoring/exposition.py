from dataclasses import replace

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from agent.views.metrics import LineCollector
from tests.views import mill_samples, samples


def scrape(view, status):
    registry = CollectorRegistry()
    registry.register(LineCollector(lambda: (view, status)))
    return generate_latest(registry).decode()


def series(text):
    """Each sample's value by its selector, such as `tubeflow_ready{line="casing-1"}`."""
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {sample.name + _labels(sample.labels): sample.value for sample in samples}


def scrape_of_everything():
    """A mill with a gateway and a timed product, so that every metric has a series."""
    view = samples.with_machine(mill_samples.line(8), "lathe-1", pace_by_product={samples.MARKUP + "\ud800": 1.1})
    return scrape(view, replace(samples.HEALTHY, feed=mill_samples.feed(view.at, faulty=True, text=samples.MARKUP)))


def all_names():
    return {selector.partition("{")[0] for selector in series(scrape_of_everything())}


def _labels(labels):
    return "{" + ",".join(f'{name}="{value}"' for name, value in sorted(labels.items())) + "}"
