"""Argument checks, files, call syntax and extras. Nothing here knows of markets."""
