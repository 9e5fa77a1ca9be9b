"""Serving customers: one visit, a batch of envs, an env's settings, and its frames."""
