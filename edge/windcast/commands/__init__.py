"""The device's sub-commands, each a module with `add_arguments(parser)` and `run(args)`.

init                               the first configuration
run, status, check, learn, decode  the daemon and its sensors; most share `config_argument`
starter, replay, inspect, bench    a bundle; `backend_arguments` has the flags of the last
keygen, publish, fetch, rollback   updates
promote, withdraw, renew, releases a repository's releases; `signing_arguments` has shared flags
devices                            the fleet at a glance
collect                            what a fleet's devices send
weather_argument                   --weather, which `replay` shares with the trainer's commands
power_curve_argument               --power-curve, likewise

A new one is a line in this table. Other packages offer theirs through the `windcast.commands`
entry point.
"""

from typing import NamedTuple, Optional


class Command(NamedTuple):
    name: str
    summary: str
    module: str
    extra: Optional[str] = None


COMMANDS = [
    Command(name, summary, "windcast.commands." + name)
    for name, summary in [
        ("init", "find the sensor and write a configuration"),
        ("run", "run the daemon"),
        ("status", "show what the daemon is doing"),
        ("check", "test a configuration against this device"),
        ("learn", "teach a stopped daemon the site's past wind"),
        ("decode", "show the readings in a capture or on a live port"),
        ("starter", "write a bundle for a site that has no history"),
        ("replay", "run a canonical CSV through the device's pipeline"),
        ("inspect", "show what a bundle holds and needs"),
        ("bench", "time each backend on this machine"),
        ("keygen", "make a key pair for signing bundles"),
        ("publish", "sign bundles and lay them out as a repository"),
        ("promote", "give a staged release to more sites"),
        ("withdraw", "take back the latest release"),
        ("renew", "sign a repository's indexes anew"),
        ("releases", "show what each site was given, and when"),
        ("collect", "keep the steps and health that a fleet's devices send"),
        ("devices", "show every site of a fleet, and what needs attention"),
        ("fetch", "download, verify and activate a site's bundle"),
        ("rollback", "go back to the previous bundle"),
    ]
]
