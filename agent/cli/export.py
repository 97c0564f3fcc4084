"""`tubeflow export`."""

import json

from agent.cli.options import ConfigOption
from agent.config import load_config
from agent.service.journal.export import export_records


def command(config_file: ConfigOption) -> None:
    """Write the journal's history to standard output, as a log for `replay`. The agent may be running."""
    config = load_config(config_file)
    for record in export_records(config.journal.path_for(config.line.id), config.line.id):
        print(json.dumps(record, separators=(",", ":")))
