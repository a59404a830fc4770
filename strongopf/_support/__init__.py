"""Tools that know nothing of power systems: arrays, files, worker processes, signals, figures as text."""
