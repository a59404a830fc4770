"""A dispatch that survives outages, and the check of any dispatch against them. See `network.outages`."""
