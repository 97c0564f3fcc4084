"""PromQL for the line that the dashboard's variable names."""


def now(metric: str, labels: str = "") -> str:
    return f'tubeflow_{metric}{{line="$line"{labels and ", "}{labels}}}'


def rate(metric: str, labels: str = "") -> str:
    return f"rate({now(metric, labels)}[$__rate_interval])"


def in_range(metric: str) -> str:
    return f"sum(increase({now(metric)}[$__range]))"


def age(metric: str) -> str:
    """By the agent's clock, and 0 while the timestamp is unset."""
    return f"({now('snapshot_timestamp_seconds')} - {now(metric)}) * ({now(metric)} > bool 0)"


def by_stage(query: str, info: str) -> str:
    """The mean over each stage's machines. `info` selects `tubeflow_machine_info`, which gives their stages."""
    return f"avg by (line, stage) ({query} * on (line, instance, machine) group_left (stage) {info})"
