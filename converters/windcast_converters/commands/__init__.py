"""The converters' one sub-command, `convert`."""

from windcast.commands import Command

COMMANDS = [
    Command("convert", "build a bundle's TensorRT engine on this device", __name__ + ".convert"),
]
