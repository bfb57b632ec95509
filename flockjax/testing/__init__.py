"""The conformance kit: `check` a model, a scheduler or a metric in your own tests."""

from flockjax.testing.report import check

__all__ = ["check"]
