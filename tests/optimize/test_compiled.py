"""What the kernels need of numba beyond its documented interface.

If one of these fails after an upgrade of numba, railyard_gis/optimize/compiled.py,
reference.py or bound/lanes.py has to follow.
"""

import os
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.codegen import JITCodeLibrary

from railyard_gis.optimize.bound import lanes
from railyard_gis.optimize.compiled import kernel, routine
from railyard_gis.optimize.reference import by_reference

KERNEL = """
from railyard_gis.optimize.compiled import is_cached, kernel
from helper import value

@kernel
def answer():
    return value()
"""
HELPER = """
from railyard_gis.optimize.compiled import routine

@routine
def value():
    return {}
"""


def test_numba_still_turns_reference_counting_off():
    allocating = routine(lambda: np.zeros(3).sum())
    with pytest.raises(Exception, match="NRT"):
        numba.njit(lambda: allocating())()


def test_numba_still_leaves_the_machine_code_of_routines_to_their_callers():
    def triple(number):
        return 3 * number

    compiled = routine(triple)
    assert numba.njit(lambda number: compiled(number))(2) == 6
    (library,) = (result.library for result in compiled.overloads.values())
    assert "triple" in library.get_llvm_str()
    assert "available_externally" in library.get_llvm_str(), "_finalize_specific is not called"
    assert hasattr(JITCodeLibrary, "_optimize_final_module")


def test_a_tuple_passed_by_reference_has_the_arrays_of_each_call():
    @by_reference
    class Train(NamedTuple):
        cars: np.ndarray

    @by_reference
    class Yard(NamedTuple):
        workload: np.ndarray
        arrival: Train

    @routine
    def count(train):
        return len(train.cars) * train.cars[0]

    @numba.njit(_nrt=False)
    def receive(yard):
        for _ in range(2):
            yard.workload[0] += count(yard.arrival)

    yards = [Yard(np.ones(1), Train(np.full(cars, 10, np.int16))) for cars in (3, 5)]
    for yard in yards:
        receive(yard)
    assert [yard.workload[0] for yard in yards] == [61, 101]
    assert [str(kind)[:9] for (kind,) in receive.signatures] == ["reference"]


def test_the_wrapper_of_a_kernel_still_does_not_inline_it():
    # Otherwise the kernel could read a tuple that is passed by reference before it is filled.
    compiled = numba.njit(lambda number: number + 1)
    compiled(1)
    code = compiled.inspect_llvm(compiled.signatures[0])
    wrapper = code[code.index("@_ZN7cpython") :]
    assert "call i32 @_ZN" in wrapper[: wrapper.index("\n}")]


def test_lanes_compute_as_numpy_does():
    @numba.njit
    def compute(rows):
        left, right = lanes.read(rows, 0), lanes.read(rows, 1)
        lanes.write(rows, 2, lanes.if_less(left, right, left * right + 1, left - 0.5))
        lanes.write(rows, 3, lanes.if_equal(left, 7, right, -2))
        return lanes.equal_lanes(left, right)

    rows = lanes.lane_array(4)
    left, right = rows[0], rows[1] = np.arange(lanes.LANES), np.full(lanes.LANES, 3)
    assert compute(rows) == 1 << 3
    assert (rows[2] == np.where(left < right, left * right + 1, left - 0.5)).all()
    assert (rows[3] == np.where(left == 7, right, -2)).all()
    assert rows.ctypes.data % 64 == 0


def test_numbas_cache_is_used_and_follows_the_routines_that_a_kernel_calls(tmp_path):
    def run():
        program = "import main; print(main.is_cached(main.answer), main.answer())"
        paths = os.pathsep.join([str(tmp_path), *sys.path])
        env = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", program], env=env, text=True).split()

    (tmp_path / "main.py").write_text(KERNEL)
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    assert [run(), run()] == [["False", "1"], ["True", "1"]]
    (tmp_path / "helper.py").write_text(HELPER.format(2))
    assert run() == ["False", "2"], "numba's cache no longer goes by the function's __qualname__"


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Return a function that makes one small kernel anew, as each process does."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def make():
        def answer():
            return 42

        return kernel(answer)

    return make


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: content[:40]),
        ("nbi", lambda content: b"junk"),
        ("nbc", lambda content: b""),
        ("nbc", lambda content: content[:300] + bytes(500) + content[800:]),
    ],
)
def test_a_damaged_cache_is_replaced(fresh_kernel, tmp_path, suffix, damage):
    fresh_kernel()()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    second, third = fresh_kernel(), fresh_kernel()
    assert (second(), third()) == (42, 42)
    assert [len(each.stats.cache_hits) for each in (second, third)] == [0, 1]


def test_a_cache_that_cannot_be_written_is_done_without(fresh_kernel, tmp_path, caplog):
    fresh_kernel()()
    for file in list(tmp_path.rglob("*.nb?")):
        file.unlink()
        file.mkdir()
    assert fresh_kernel()() == 42
    assert "Set NUMBA_CACHE_DIR" in caplog.text
