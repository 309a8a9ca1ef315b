"""The converters' sub-commands."""

from windcast.commands import Command

COMMANDS = [
    Command("convert", "build a bundle's TensorRT engine on this device", __name__ + ".convert"),
]
