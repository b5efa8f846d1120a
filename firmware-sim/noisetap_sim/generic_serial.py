"""A generator that just streams bytes to a serial port."""

from noisetap_sim.firmware import SerialFirmware

MODELS = {"serial": SerialFirmware}
