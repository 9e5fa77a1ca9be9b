"""Files and frames of any kind, each read into a ``Sheet``."""
