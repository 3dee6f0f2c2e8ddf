"""From a step that falls due to a stored plan: schedule, queue, solver processes."""
