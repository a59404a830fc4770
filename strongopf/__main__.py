"""`python -m strongopf`."""

from strongopf.cli.main import run

# Worker processes that are spawned import this module again.
if __name__ == "__main__":
    run()
