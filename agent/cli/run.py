"""`tubeflow run`."""

from importlib import metadata

import structlog
import typer

from agent.cli.options import ConfigOption
from agent.config import load_config
from agent.errors import ConfigError, UnavailableError
from agent.service.broker.link import BrokerLink
from agent.service.http import serving
from agent.service.journal import Journal
from agent.service.logs import configure_logging
from agent.service.process import exit_if_searching, on_stop_signal, tune_memory
from agent.service.search import load_kernels
from agent.service.worker import Worker

CACHED_KERNELS_WAIT_S = 3
EXIT_SOFTWARE = 70

log = structlog.get_logger()


def command(config_file: ConfigOption) -> None:
    """Run the agent for one line: read events from RabbitMQ, plan, and send orders, until SIGTERM."""
    config = load_config(config_file)
    tune_memory()
    configure_logging(config.logging, config.line.id)
    path = config.journal.path_for(config.line.id)
    link = BrokerLink(config, spool_dir=path.parent)
    with Journal(path, config.line.id, config.journal) as journal:
        worker = Worker(config, journal, link)
        on_stop_signal(worker.stop)
        with serving(config.http, worker) as url:
            epoch = None if journal.is_unused else journal.epoch
            about = {"version": metadata.version("tubeflow"), "journal": str(path), "epoch": epoch}
            log.info("started", **about, new_journal=journal.is_new, status_page=url)
            if config.planning.policy == "best" and not load_kernels(CACHED_KERNELS_WAIT_S, mill=bool(config.stages)):
                log.info("loading or compiling the search; plans come from a simple rule until it is ready")
            exit_code = _run(worker)
    exit_if_searching(exit_code)
    raise typer.Exit(exit_code)


def _run(worker: Worker) -> int:
    try:
        worker.run()
    except (UnavailableError, ConfigError) as error:
        log.critical("can't go on", problem=str(error))
        return error.exit_code
    except Exception as error:
        log.critical("the agent failed; nothing is lost, and a restart carries on", exc_info=error)
        return EXIT_SOFTWARE
    log.info("stopped")
    return 0
