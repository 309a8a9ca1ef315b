"""The arguments that `bench` and `convert` share."""

import argparse
import sys
from pathlib import Path

from windcast.backends.cache import default_folder
from windcast.backends.tensorrt.engines import Job
from windcast.bundles.format import MAX_BUNDLE_BYTES, load_bundle, parse_bundle
from windcast.errors import BundleError


def add_job_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE", help="a bundle, or - for standard input")
    parser.add_argument("--fp16", action="store_true", help="let TensorRT use half precision")
    parser.add_argument(
        "--cache",
        type=Path,
        default=default_folder(),
        metavar="DIR",
        help="where engines are kept (default: ~/.cache/windcast)",
    )


def read_job(args: argparse.Namespace) -> Job:
    if args.bundle != "-":
        bundle = load_bundle(args.bundle)
    elif sys.stdin is None or sys.stdin.isatty():
        raise BundleError("`-` reads a bundle from standard input; pipe one in, or name its file")
    else:
        bundle = parse_bundle(sys.stdin.buffer.read(MAX_BUNDLE_BYTES + 1), "standard input")
    return Job(bundle, args.cache, "fp16" if args.fp16 else "fp32")
