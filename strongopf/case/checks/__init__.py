"""What makes a case valid, and the warnings about a valid one."""
