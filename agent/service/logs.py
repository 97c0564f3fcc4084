"""Logging to standard error: JSON for machines, columns for a terminal. Libraries' logs take the same way."""

import logging
import re
import sys

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from agent.config.service import LoggingSettings
from agent.files.values import printable

MAX_VALUE_CHARS = 500
_URL_PASSWORD = re.compile(r"(\bamqps?://[^:/@\s]*:)[^@\s]*@")


def configure_logging(settings: LoggingSettings, line_id: str) -> None:
    def add_line(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
        event["line"] = line_id
        return event

    on_terminal = sys.stderr.isatty()
    as_json = settings.format == "json" or (settings.format == "auto" and not on_terminal)
    rendering: list[Processor] = [structlog.processors.JSONRenderer()]
    if not as_json:
        plain = structlog.dev.plain_traceback
        rendering = [_escape_controls, structlog.dev.ConsoleRenderer(colors=on_terminal, exception_formatter=plain)]
    formatter = structlog.stdlib.ProcessorFormatter(
        processors=[
            structlog.stdlib.add_log_level,
            structlog.stdlib.ProcessorFormatter.remove_processors_meta,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            structlog.processors.format_exc_info,
            add_line,
            _hide_passwords,
            *rendering,
        ]
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("tubeflow").setLevel(settings.level.upper())
    # pika logs whole frames, the login among them, and a traceback for every failure that the link reports itself.
    logging.getLogger("pika").setLevel(logging.CRITICAL + 1)
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    structlog.configure(
        processors=[_capture_exception, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=lambda *_: logging.getLogger("tubeflow"),
        wrapper_class=structlog.make_filtering_bound_logger(settings.level),
    )


def _capture_exception(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    if event.get("exc_info") is True:
        event["exc_info"] = sys.exc_info()
    return event


def _hide_passwords(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    for key, value in event.items():
        if isinstance(value, str) and "amqp" in value:
            event[key] = _URL_PASSWORD.sub(r"\1***@", value)
    return event


def _escape_controls(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    for key, value in event.items():
        if isinstance(value, str) and key != "exception":
            event[key] = printable(value[:MAX_VALUE_CHARS])
    return event
