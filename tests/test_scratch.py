import numpy as np

from tccli.machine.scratch import Shelf


def test_small_and_large_arrays_come_back_from_the_file_whole_and_aligned():
    random, shelf = np.random.default_rng(0), Shelf(0.0)
    arrays = [random.random(3, np.float32), random.random((900, 700)), random.random((700, 1501), np.float32).T]
    for kept, array in [(shelf.put(array), array) for array in arrays]:
        assert np.array_equal(kept(), array) and kept().flags.aligned
