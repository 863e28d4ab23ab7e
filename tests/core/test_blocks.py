import multiprocessing
import os
import signal
import threading

import numpy as np
import pytest
from galpy.orbit import Orbit
from oracles import NFW, random_states

from galpy_quadrate import QuadratedOrbit
from galpy_quadrate.core import blocks
from galpy_quadrate.motion import batch

STATES = random_states(NFW, np.geomspace(1.001, 1e4, 20_000), seed=3)


def everything(states):
    q = QuadratedOrbit(Orbit(states), NFW)
    return np.column_stack([q.jr(), q.wz(), q.e(), q.state([0.3, 70.0]).reshape(len(states), -1)])


def test_results_do_not_depend_on_threads_or_neighbours(monkeypatch):
    monkeypatch.setattr(blocks, "thread_count", lambda: 1)
    serial = everything(STATES)
    monkeypatch.setattr(blocks, "thread_count", lambda: 2)
    np.testing.assert_array_equal(everything(STATES), serial)
    chosen = np.random.default_rng(0).choice(len(STATES), 301)
    np.testing.assert_array_equal(everything(STATES[chosen]), serial[chosen])


def test_many_times_of_one_orbit_are_split_too():
    q, times = QuadratedOrbit(Orbit(STATES[5000]), NFW), np.linspace(-50, 50, 100_001)
    np.testing.assert_array_equal(q.state(times)[::1000], q.state(times[::1000]))


@pytest.mark.parametrize(("orbits", "points"), [(0, 1), (5, 0), (9000, 1), (70, 999), (2, 40_000)])
def test_blocks_cover_everything_once(orbits, points):
    visits = np.zeros((orbits, points))

    def task(rows, columns):
        visits[rows, columns] += 1

    blocks.run_blocks(orbits, points, task)
    assert (visits == 1).all()


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_job_within_a_few_blocks(monkeypatch, threads):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals go to the main thread")
    monkeypatch.setattr(blocks, "thread_count", lambda: threads)
    q, done = QuadratedOrbit(Orbit(STATES[:2000]), NFW), []

    def task(rows, columns):
        done.append(q[:].jr())
        if rows.start == 3 * blocks.ORBITS_PER_BLOCK:
            signal.raise_signal(signal.SIGINT)

    before = threading.active_count()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            blocks.run_blocks(10_000 * blocks.ORBITS_PER_BLOCK, 1, task)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(done) < 1000
    assert threading.active_count() == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_pool_forked_after_threaded_work_finishes(monkeypatch):
    monkeypatch.setattr(blocks, "thread_count", lambda: 2)
    expected = everything(STATES)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for result in pool.map_async(everything, [STATES, STATES]).get(timeout=120):
            np.testing.assert_array_equal(result, expected)


def test_a_result_too_large_for_memory_is_refused():
    q = QuadratedOrbit(Orbit(STATES), NFW)
    with pytest.raises(MemoryError, match="fewer orbits or times"):
        q.state(np.broadcast_to(1.0, 10**8))


@pytest.mark.parametrize(("limit", "expected"), [("1", 1), ("64", 3), ("", 3)])
def test_thread_count_follows_numba_and_openmp(monkeypatch, limit, expected):
    monkeypatch.setattr(blocks.numba.config, "NUMBA_NUM_THREADS", 3)
    monkeypatch.setattr(blocks.numba, "get_num_threads", lambda: 3)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert blocks.thread_count() == expected


def test_a_batch_too_large_to_copy_notices_a_flip(monkeypatch):
    monkeypatch.setattr(batch, "_MOST_COPIED", 10_000)
    orbit = Orbit(STATES.copy())
    q = QuadratedOrbit(orbit, NFW)
    np.testing.assert_array_equal(q.jp(), STATES[:, 0] * STATES[:, 2])
    orbit.flip(inplace=True)
    with pytest.raises(RuntimeError, match="changed in place"):
        q.jp()
