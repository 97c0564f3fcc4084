"""One line's config: a TOML file, and the environment on top of it."""

from agent.config.loading import load_config
from agent.config.model import Config

__all__ = ["Config", "load_config"]
