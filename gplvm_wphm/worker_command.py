"""The `worker` command."""

import argparse


def add_to(parsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add the parser, with `run` among its options."""
