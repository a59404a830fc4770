"""Many periods of one case, under ramp limits and with stored energy: the schedule and its proof."""
