"""The software version. A new one reruns only days with broken files, to try those again."""

__version__ = "0.3.0"
