"""From an experiment to stored runs: the plan, the simulation, back ends and the store."""
