import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tfsep.inference.windows import Backlog


@given(st.lists(st.tuples(st.sampled_from(["append", "peek", "take"]), st.integers(0, 9))))
def test_a_backlog_is_a_queue_of_samples(actions):
    backlog, first, end = Backlog(), 0, 0
    for action, samples in [("append", 0), *actions]:
        if action == "append":
            backlog.append(np.arange(end, end := end + samples))
        else:
            expected = np.arange(first, min(first + samples, end))
            np.testing.assert_array_equal(getattr(backlog, action)(samples), expected)
            first += len(expected) * (action == "take")
        assert len(backlog) == end - first


def test_parts_are_the_samples_in_order_and_no_copies():
    samples, backlog = np.arange(20), Backlog()
    for block in np.split(samples, [3, 3, 10, 12]):
        backlog.append(block)
    taken = [backlog.take_parts(count) for count in (2, 0, 9, 1, 50)]
    assert [[len(part) for part in parts] for parts in taken] == [[2], [], [1, 7, 1], [1], [8]]
    parts = [part for each in taken for part in each]
    assert np.array_equal(np.concatenate(parts), samples)
    assert all(np.shares_memory(part, samples) for part in parts)
    assert not len(backlog)
