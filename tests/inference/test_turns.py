import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import pytest

from tfsep.inference.overlap import Turns


def take_steps(turns, number, passed, fails=False):
    with turns.of(number) as turn:
        for step in range(2):
            with turn():
                passed.append((step, number))
            if fails:
                raise ValueError
            # The earliest calls are the slowest.
            time.sleep(0.02 * (3 - number))


def test_calls_pass_each_step_in_their_order():
    turns, passed = Turns(), []
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda number: take_steps(turns, number, passed), (2, 1, 0)))
    assert [[n for step, n in passed if step == each] for each in (0, 1)] == [[0, 1, 2]] * 2


def test_a_failure_cancels_the_later_calls_and_spares_the_earlier():
    turns, pool = Turns(), ThreadPoolExecutor(3)
    calls = [pool.submit(take_steps, turns, number, [], number == 1) for number in range(3)]
    try:
        errors = [type(call.exception(timeout=10)) for call in calls]
    finally:
        turns.close()
    assert errors == [type(None), ValueError, CancelledError]


def test_closing_frees_a_call_that_waits_for_one_that_never_began():
    turns = Turns()
    call = ThreadPoolExecutor(1).submit(take_steps, turns, 1, [])
    turns.close()
    with pytest.raises(CancelledError):
        call.result(timeout=10)
