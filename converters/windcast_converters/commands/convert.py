"""Build a bundle's TensorRT engine on this device, test it, cache it, and print its path."""

import argparse

from windcast.commands.backend_arguments import add_job_arguments, read_job
from windcast.errors import BackendError
from windcast_converters.engine import convert


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)


def run(args: argparse.Namespace) -> None:
    job = read_job(args)
    try:
        print(convert(job))
    except BackendError as error:
        raise BackendError(f"{error}. Without an engine the CPU will serve this bundle") from error
