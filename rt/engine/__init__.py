"""The step from samples and actions to features, events and light. Live runs, analysis and replay share it."""
