"""The software version. Changing it reruns nothing: a file names the version that made it."""

__version__ = "0.1.0"
