"""The `report` command."""

import argparse


def add_to(parsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add the command's parser, with `run` and `json` among its options."""
