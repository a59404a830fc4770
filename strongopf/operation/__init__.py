"""One network again and again: changes to a case, and the dispatcher that follows them."""
