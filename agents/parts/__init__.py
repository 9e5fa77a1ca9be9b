"""What policies are made of: bins and epochs, samplers, the planner and the tally."""
