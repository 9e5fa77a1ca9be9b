"""Naming, loading and identifying the agents of an experiment."""
