"""Sign every site's index anew, with the same keys or others. Prints the sites' names."""

import argparse

from windcast.commands.signing_arguments import add_repository_arguments, report, signer_of
from windcast.updates.signing.releases import renew


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_repository_arguments(parser, "renew these sites only (default: all)", share=False)


def run(args: argparse.Namespace) -> None:
    report(renew(args.to, signer_of(args), args.sites))
