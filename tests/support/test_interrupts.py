import signal

import pytest

from strongopf._support.interrupts import HeldInterrupt


@pytest.fixture(autouse=True)
def restore_handler():
    before = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, before)


def test_what_a_handler_raises_waits_for_the_end_of_the_block():
    def leave(*_):
        raise SystemExit(7)

    signal.signal(signal.SIGTERM, leave)
    seen = []
    with pytest.raises(SystemExit, match="7"), HeldInterrupt() as interrupt:
        signal.raise_signal(signal.SIGTERM)
        seen.append(interrupt.pending)
    assert seen == [True] and signal.getsignal(signal.SIGTERM) is leave


def test_a_handler_that_returns_runs_at_once_and_may_replace_itself():
    signal.signal(signal.SIGTERM, lambda *_: signal.signal(signal.SIGTERM, signal.SIG_IGN))
    with HeldInterrupt() as interrupt:
        signal.raise_signal(signal.SIGTERM)
        assert signal.getsignal(signal.SIGTERM) is signal.SIG_IGN and not interrupt.pending
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_IGN
