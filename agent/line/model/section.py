"""The base of every table of the config file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of the config file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)
