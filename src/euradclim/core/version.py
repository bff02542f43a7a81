"""The software version. It makes no result stale; `record/versions.py` decides that."""

__version__ = "0.4.0"
