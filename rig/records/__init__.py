"""Runs and other tools' logs as input to a fit; see docs/importing.md."""

from rig.records.loading import load_records

__all__ = ["load_records"]
