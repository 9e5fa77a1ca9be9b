"""The best offer when v is known: on the continuum, in few intervals, or among bins."""
