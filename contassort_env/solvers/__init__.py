"""The best offer when v is known: on the continuum, as one interval, or among bins."""
