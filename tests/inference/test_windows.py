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
