"""The plan checker has moved to the test kit."""

from tests.support.plan_checker import figures

__all__ = ["figures"]
