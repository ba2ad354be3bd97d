"""Run every benchmark, or those named (`python benchmarks/run.py stratified multiway`)."""

import multiprocessing
import sys
from importlib import import_module
from pathlib import Path


def report(name: str) -> None:
    print(f"\n{name}", flush=True)
    for figure in import_module(f"bench_{name}").figures():
        print(f"  {figure}", flush=True)


def main() -> int:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))  # For the servers and the browser.
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    failed = False
    for name in sys.argv[1:] or known:
        process = multiprocessing.get_context("spawn").Process(target=report, args=(name,))
        process.start()
        process.join()
        failed |= process.exitcode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
