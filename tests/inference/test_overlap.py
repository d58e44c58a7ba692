import itertools
import threading

import pytest

from tfsep.inference.overlap import overlapped


def test_calls_run_at_once_and_results_keep_their_order():
    second_is_done = threading.Event()

    def work(number):
        if number == 0:
            assert second_is_done.wait(30)
        second_is_done.set()
        return -number

    assert list(overlapped(work, zip(range(6)), 2)) == [0, -1, -2, -3, -4, -5]


def test_it_reads_only_a_little_ahead_and_leaves_no_thread():
    numbers, before = itertools.count(), set(threading.enumerate())
    results = overlapped(abs, zip(numbers), 2)
    assert next(results) == 0
    results.close()
    assert next(numbers) == 3
    assert set(threading.enumerate()) <= before


def test_an_error_reaches_the_caller_after_the_results_before_it():
    results = overlapped(divmod, [(4, 2), (1, 0), (6, 2)], 2)
    assert next(results) == (2, 0)
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_without_threads_the_caller_does_the_work():
    assert list(overlapped(threading.get_ident, [()], 0)) == [threading.get_ident()]
