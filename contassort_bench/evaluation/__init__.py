"""The benchmark: how much revenue an agent loses on each challenge.

``evaluate`` has the steps. ``entrants`` reads the agents and methods, and ``playing`` has the
runner play them. Each entrant's runs on one challenge make a ``Row``, from which ``losses`` works
out a loss and its interval. An ``Evaluation``, in ``result``, holds the rows. ``tables`` and
``figure`` show them, and ``file`` stores them. ``reference`` has the stored rows of our own agents.
"""
