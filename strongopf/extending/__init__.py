"""For researchers: a user's own cuts in our loop, and our relaxations in a user's own solver."""
