"""Show what each site of a repository was given, and when. It verifies no signature."""

import argparse
import json
from pathlib import Path
from typing import Any, Dict, Iterator

from windcast.commands.signing_arguments import mention_endings, parse_sites
from windcast.common.times import format_time
from windcast.updates.signing.history import SiteHistory, read_folder
from windcast.updates.signing.staging import require_known

SCHEMA = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the repository's folder")
    parser.add_argument("--sites", type=parse_sites, metavar="A,B", help="show these sites only")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> None:
    fleet = read_folder(args.folder)
    require_known(args.sites, fleet, f"in {args.folder}")
    sites = [fleet[name] for name in args.sites or fleet]
    if args.json:
        print(json.dumps({"schema": SCHEMA, "sites": list(map(_facts, sites))}, indent=1))
    else:
        print("\n".join(line for site in sites for line in _lines(site)) or "nothing is published")
    mention_endings(args.folder)


def _facts(site: SiteHistory) -> Dict[str, Any]:
    return {
        "site": site.site,
        "current": site.current.to_json() if site.current else None,
        "staged": site.staged.to_json() if site.staged else None,
        "withdrawn": site.withdrawn,
        "version": site.index.version if site.index else None,
        "expires": format_time(site.index.expires) if site.index else None,
        "signers": site.signers,
        "unfinished": site.unfinished,
        "problem": site.problem,
        "history": [entry.to_json() for entry in site.entries],
    }


def _lines(site: SiteHistory) -> Iterator[str]:
    current, staged = site.current, site.staged
    facts = [f"release {current.release}, model {current.model or '?'}" if current else "no bundle"]
    if staged:
        facts.append(f"release {staged.release} is staged")
    if site.index:
        facts.append(f"index until {format_time(site.index.expires)}")
    if site.unfinished:
        facts.append("the index is behind this history, so run `windcast renew`")
    yield f"{site.site}: {site.problem or '; '.join(facts)}"
    for entry in site.entries:
        when, model = format_time(entry.time), entry.model or "?"
        yield f"  {when}  {entry.action:<8}  release {entry.release:<3}  model {model}"
