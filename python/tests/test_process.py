"""How the engine lives in a Python process. A scene that could leave that in disorder runs in a process of its own."""

import concurrent.futures
import multiprocessing
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from pytest import approx

import ocnlp
from models import PROBLEMS, cart

# Each takes minutes, or for ever.
ENDLESS = {
    "reading": "os.mkfifo('pipe.toml'); interrupt(); ocnlp.solve('pipe.toml')",
    "solving": "interrupt(); ocnlp.solve(goddard_three_phase(), multistart=10000, threads=1)",
    "sweeping": "interrupt(); ocnlp.sweep(goddard_three_phase(), {'T_max': range(190, 3000)}, jobs=1, cold=True)",
    "querying": "interrupt(); ocnlp.Database().sql('WITH n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT max(i) FROM n')",
    "controlling": "p = cart()[0]; p.mpc(period=0.002, steps=100000); interrupt(); ocnlp.closed_loop(p)",
}


def play(scene: str, **environment: str) -> str:
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    code = "import os, sys, signal, threading, ocnlp\nfrom models import *\n" + textwrap.dedent(scene)
    return subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": paths} | environment, text=True, timeout=120
    )


@pytest.mark.parametrize("work", ENDLESS)
def test_ctrl_c_stops_any_call(work: str) -> None:
    """The timer's thread can send the signal only because the call has released the GIL."""
    printed = play(f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        ocnlp.solve(cart()[0])
        interrupt = threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start
        try:
            {ENDLESS[work]}
        except KeyboardInterrupt as stop:
            assert {work!r} != "solving" or stop.solution.status == "interrupted"
            print(ocnlp.solve(cart()[0]).status, signal.set_wakeup_fd(-1))
    """)
    assert printed == "solved -1\n"


def test_threads_share_a_solver() -> None:
    solver = ocnlp.Solver(cart()[0])
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        objectives = list(pool.map(lambda goal: solver.solve(set={"goal": goal}).objective, range(1, 21)))
    assert objectives == approx([12 * goal**2 for goal in range(1, 21)])


def test_problems_and_solutions_pass_between_processes() -> None:
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(ocnlp.solve, cart(2)[0]).result().curve("x")(1) == approx(0.5)
        with pytest.raises(ocnlp.NotSolvedError, match="iteration_limit"):
            pool.submit(ocnlp.solve, cart(2)[0], max_iterations=1, tol=1e-300).result()


def test_a_fork_works_before_the_first_solve_and_says_why_not_after() -> None:
    printed = play("""
        import multiprocessing
        for solved_here in False, False, True:
            kept = solved_here and ocnlp.solve(cart()[0])
            with multiprocessing.get_context("fork").Pool(1) as pool:
                try:
                    print(round(pool.apply(ocnlp.solve, [cart()[0]])["u"][0]))
                except ocnlp.UnavailableError as error:
                    print("spawn" in str(error))
    """)
    assert printed.split() == ["6", "6", "True"]


def test_nothing_large_is_imported_before_it_is_needed() -> None:
    code = f"""
        import sys, ocnlp
        solution = ocnlp.solve("{PROBLEMS}/brachistochrone.toml", set={{"g": 2}})
        for name in "objective", "t":
            getattr(solution, name)
            print(sorted({{"numpy", "pandas", "matplotlib"}} & set(sys.modules)))
    """
    assert subprocess.check_output([sys.executable, "-c", textwrap.dedent(code)], text=True) == "[]\n['numpy']\n"


@pytest.mark.parametrize(("folder", "worker"), [("with space", "ocnlp"), ("alone", "sh")])
def test_ipopt_never_runs_the_host_again(engine: Path, tmp_path: Path, folder: str, worker: str) -> None:
    (tmp_path / folder).mkdir()
    library = shutil.copy(engine / "libocnlp.so", tmp_path / folder)
    if worker == "ocnlp":
        (tmp_path / folder / "ocnlp").symlink_to(engine / "ocnlp")
    scene = """
        from pathlib import Path
        print(round(ocnlp.solve(cart()[0], backend="ipopt").objective))
        for children in Path("/proc/self/task").glob("*/children"):
            print(*(os.readlink(f"/proc/{child}/exe") for child in children.read_text().split()))
    """
    objective, executable = play(scene, OCNLP_LIBRARY=str(library)).split(maxsplit=1)
    assert objective == "12"
    assert Path(executable.strip()) == (engine / "ocnlp" if worker == "ocnlp" else Path("/bin/sh")).resolve()


def test_ten_thousand_solves_leak_nothing() -> None:
    printed = play("""
        def use(count):
            for _ in range(count):
                solution = ocnlp.solve(p, intervals=1, points=3, refine=False, threads=1)
                solution["x"], solution.to_json()
            pages = int(open("/proc/self/statm").read().split()[1])
            print(pages * os.sysconf("SC_PAGE_SIZE"), len(os.listdir("/proc/self/fd")))
        p = cart()[0]
        use(2000)
        use(10000)
    """)
    memory, files, later_memory, later_files = map(int, printed.split())
    assert later_files == files
    assert later_memory - memory < 10e6  # a solution that stayed would hold over 2 kB, and so would its text
