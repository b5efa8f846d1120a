"""The udev rules, from the installed package."""

from importlib.resources import files


def rules() -> str:
    return files("noisetap_drivers").joinpath("60-noisetap.rules").read_text()
