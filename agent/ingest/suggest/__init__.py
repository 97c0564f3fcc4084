"""From a recording to `[[sources]]` tables."""

from agent.ingest.suggest.tables import suggest_sources

__all__ = ["suggest_sources"]
