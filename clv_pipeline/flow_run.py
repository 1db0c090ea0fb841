"""The process that a Prefect worker starts for a flow run: `python -P -m clv_pipeline.flow_run`."""

import runpy
from importlib import import_module

from clv_pipeline.search_path import PACKAGES, put_our_packages_first


def main() -> None:
    put_our_packages_first()
    # Prefect puts the working folder first on the search path while it loads a flow, so ours are imported before.
    for package in PACKAGES:
        import_module(package)
    runpy.run_module("prefect.engine", run_name="__main__")


if __name__ == "__main__":
    main()
