"""A table that serves several tunings is the one that each would have built for itself."""

import numpy as np
import pytest

import lqdb
from lqdb.covering.interface import Tuning
from lqdb.covering.numeric import signed_planner
from lqdb.covering.numeric.signed_plans import LOCAL, SIGNED


@pytest.mark.parametrize(("cover", "budget"), [(None, None), ("chain", None), ("chain", 20)])
@pytest.mark.parametrize("form", [LOCAL, SIGNED])
def test_a_shared_table_is_right_for_another_tuning(cover, budget, form):
    tuning = Tuning(effort=0, seed=7, cell_bytes=2**20, medium="objects")
    planner = signed_planner.SignedPlanner(lqdb.get_code("repetition:5"), cover, budget, tuning)
    forms = np.array([form, form], np.int8).tobytes()
    shared = signed_planner._table(planner, forms, 5)
    own = signed_planner._built_table(planner, forms, 5)
    assert shared is not own
    for part in ("rows", "cells", "multiples"):
        assert np.array_equal(getattr(shared, part), getattr(own, part))
