"""Sweeps, and the same results from any executor."""

import math
import multiprocessing
import os
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import mpmath
import pandas as pd
import pytest
import sympy as sp

import lundberg as lb
from lundberg.symbolic.numbers.balls import precision

MODEL = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=1.2)
GRID = {"c": [-1, 1.2, 2], "u": [0, 10]}


def make_psi():
    """A local function, so that it travels by value."""

    def psi(c, u):
        model = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=c)
        return model.ruin_probability()(u)

    return psi


def make_ledger():
    a, ledger = sp.Symbol("a"), lb.Ledger("notes")
    ledger.add("(1)", lb.Claim.identity(sp.sqrt(a**2), a))
    ledger.add("(2)", lb.Claim.solves(1, lambda: MODEL.ruin_probability()))
    ledger.add("(3)", lb.Claim.number("3.14", sp.pi))
    return ledger


def processes(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def assert_same_as_here(executor):
    there, here = (pd.DataFrame(lb.sweep(make_psi(), GRID, executor=e)) for e in (executor, None))
    pd.testing.assert_frame_equal(there, here)
    there, here = (
        MODEL.simulate(2, 70_000, seed=7, horizon=9, executor=e) for e in (executor, None)
    )
    assert there == here
    assert repr(make_ledger().verify(executor=executor)) == repr(make_ledger().verify())


def test_a_point_that_fails_keeps_its_error_and_the_rest_are_kept():
    frame = pd.DataFrame(lb.sweep(make_psi(), GRID))
    assert list(frame) == ["c", "u", "value", "error"]
    assert frame["error"][0].startswith("ModelError: premium_rate must be positive")
    assert (
        frame["value"].isna().tolist()
        == frame["error"].notna().tolist()
        == [True] * 2 + [False] * 4
    )
    assert frame["value"][3] == MODEL.ruin_probability()(10)


def test_a_formula_with_symbols_and_a_list_of_points():
    c = sp.Symbol("c", positive=True)
    psi = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=c).ruin_probability()
    table = lb.sweep(psi, [{c: 2, lb.u: 2}, {c: 0.5, lb.u: 2}], digits=40)
    with mpmath.workdps(50):
        assert abs(table["value"][0] - mpmath.exp(-1) / 2) < 1e-41
    assert table["value"][1] == 1


@pytest.mark.parametrize("is_pooled", [False, True])
def test_an_interrupt_keeps_what_is_done(is_pooled):
    def quantity(k):
        if k == 3:
            raise KeyboardInterrupt
        return k * k

    with ThreadPoolExecutor(1) as pool:
        table = lb.sweep(quantity, {"k": range(4)}, executor=pool if is_pooled else None)
    assert table["value"][:3] == [0, 1, 4]
    assert table["error"][3].startswith("KeyboardInterrupt")


@pytest.mark.parametrize(
    ("quantity", "grid", "message"),
    [
        (3, GRID, "quantity"),
        (abs, {"c": []}, "from 1 to"),
        (abs, {"value": [1]}, "other than value"),
        (abs, [{"a": 1}, {"b": 1}], "same names"),
        (abs, {"a": range(10**4), "b": range(10**4)}, "limit"),
        (MODEL.ruin_probability(), GRID, "exactly"),
    ],
)
def test_bad_input(quantity, grid, message):
    with pytest.raises(lb.ModelError, match=message):
        lb.sweep(quantity, grid)


@pytest.mark.parametrize("pool", [lambda: ThreadPoolExecutor(3), lambda: processes(2)])
def test_any_executor_gives_the_same_results(pool):
    with pool() as executor:
        assert_same_as_here(executor)


def test_a_process_that_dies_costs_only_its_own_point():
    with processes(2) as executor:
        table = lb.sweep(lambda k: os._exit(1) if k == 2 else k, {"k": range(9)}, executor=executor)
    assert table["value"][:2] + table["value"][3:] == [0, 1, 3, 4, 5, 6, 7, 8]
    assert math.isnan(table["value"][2])
    assert table["error"][2].startswith("BrokenProcessPool")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_pool_may_fork_while_another_thread_holds_the_precision():
    holding, done = threading.Event(), threading.Event()

    def hold():
        with precision(100):
            holding.set()
            done.wait(60)

    thread = threading.Thread(target=hold, daemon=True)
    thread.start()
    holding.wait()
    child = multiprocessing.get_context("fork").Process(target=lambda: lb.Erlang(2, 7).tail()(1))
    child.start()
    child.join(30)
    child.kill()
    done.set()
    thread.join()
    assert child.exitcode == 0


def test_threads_leave_the_precision_of_mpmath_as_it_was():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def out_of_turn(k):
        if k:
            first_in.wait(30)
        with mpmath.workprec(200 + k):
            (second_in if k else first_in).set()
            (first_out if k else second_in).wait(30)
        first_out.set()

    before = mpmath.mp.prec
    with ThreadPoolExecutor(2) as executor:
        lb.sweep(out_of_turn, {"k": [0, 1]}, executor=executor)
    assert mpmath.mp.prec == before


def test_threads_get_their_own_digits():
    def formulas():
        models = MODEL, lb.CramerLundberg(lb.Deterministic(1), arrival_rate=1, premium_rate=1.3)
        return [
            formula
            for model in models
            for formula in (model.gerber_shiu(0.1), model.ruin_probability(horizon=2))
        ]

    tasks = [(k, digits) for digits in (5, 90, None, 30, 15, 60) for k in range(4)]
    shared, interval, before = formulas(), sys.getswitchinterval(), mpmath.mp.prec
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            values = list(pool.map(lambda task: shared[task[0]](2.5, digits=task[1]), tasks))
    finally:
        sys.setswitchinterval(interval)
    assert mpmath.mp.prec == before
    truths = [formula(2.5, digits=100) for formula in formulas()]
    with mpmath.workdps(110):
        for (k, digits), value in zip(tasks, values, strict=True):
            assert abs(value / truths[k] - 1) < mpmath.mpf(10) ** -(digits or 12)


def test_a_thread_that_derives_cannot_deadlock_with_one_that_evaluates():
    """One holds the precision and needs a lazy value; the other builds one and needs precision."""
    first, second = (lb.Erlang(2, rate).tail() for rate in (1, 2))
    deriving = threading.Thread(target=lambda: first(1), daemon=True)
    first._solution.__dict__["form"] = partial(waiting_for_precision, first._solution.form)

    def evaluate():
        with precision(100):
            deriving.start()
            deriving.join(0.2)
            second(1)

    evaluating = threading.Thread(target=evaluate, daemon=True)
    evaluating.start()
    evaluating.join(60)
    assert not evaluating.is_alive()
    deriving.join(60)
    assert not deriving.is_alive()


def waiting_for_precision(build):
    with precision(100):
        return build()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """An executor on two worker processes."""
    distributed = pytest.importorskip("distributed")
    folder = str(tmp_path_factory.mktemp("dask"))
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, silence_logs=60, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


ON_DASK = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")


@ON_DASK
def test_derived_formulas_on_dask_equal_the_serial_sweep(dask):
    V, u, x = sp.Function("V"), lb.u, lb.x
    c, b = sp.symbols("c b", positive=True)

    def dividends(c, b):
        claim = sp.Integral(V(u - x) * sp.exp(-x), (x, 0, u))
        equation = sp.Eq(c * V(u).diff(u), sp.Rational(21, 20) * V(u) - claim)
        return lb.derive(equation, V(u), [sp.Eq(V(u).diff(u).subs(u, b), 1)], upto=b)

    value, grid = dividends(c, b), {"c": [1, "3/2"], "b": [2, 5], "u": [1, 3]}
    quantities = [
        (value, None),
        (value.diff(b) / value, 30),
        (lambda c, b, u: dividends(sp.Rational(c), b).subs({lb.u: u}), 30),
    ]
    for quantity, digits in quantities:
        there, here = (lb.sweep(quantity, grid, digits=digits, executor=e) for e in (dask, None))
        pd.testing.assert_frame_equal(pd.DataFrame(there), pd.DataFrame(here), check_exact=True)
        # Only a surplus above the barrier has no value.
        assert [error is not None for error in there["error"]] == [False, True, False, False] * 2


@ON_DASK
def test_a_dask_cluster_also_with_a_worker_that_dies(dask, tmp_path):
    mark = str(tmp_path / "died")

    def fragile(k):
        if k == 5 and not os.path.exists(mark):
            open(mark, "w").close()
            os._exit(1)
        return k * k

    assert_same_as_here(dask)
    table = lb.sweep(fragile, {"k": range(12)}, executor=dask)
    assert os.path.exists(mark)
    assert table["value"] == [k * k for k in range(12)]
