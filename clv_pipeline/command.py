"""The entry point of `clv`."""

from clv_pipeline.search_path import put_our_packages_first


def main() -> None:
    put_our_packages_first()
    from flows import cli

    cli.main()
