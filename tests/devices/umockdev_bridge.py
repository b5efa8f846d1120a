"""Fakes a Quantis, a TrueRNG and two adapters, and passes the Quantis's transfers to the test.

It runs on the system's Python, under umockdev-wrapper. It prints the testbed's folder, then one
JSON line for each transfer, and reads each answer from standard input.
"""

import errno
import json
import struct
import sys
import threading

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import UMockdev  # noqa: E402

# The low bytes of usbfs's ioctl numbers, and places in its struct usbdevfs_urb on 64 bits.
SET_CONFIGURATION, GET_DRIVER, SUBMIT, REAP, CLAIM, RELEASE, CAPABILITIES = 5, 8, 10, 13, 15, 16, 26
URB_SIZE, URB_STATUS, URB_BUFFER, URB_LENGTH, URB_ACTUAL = 56, 4, 16, 24, 28
CONTROL = 2


def add_device(testbed, number, vendor, product_id, product, serial):
    device = struct.pack("<BBH4B3H4B", 18, 1, 0x200, 0, 0, 0, 64, vendor, product_id, 1, 0, 0, 0, 1)
    configuration = struct.pack("<BBH5B", 9, 2, 25, 1, 1, 0, 0x80, 50)
    interface = bytes([9, 4, 0, 0, 1, 0xFF, 0, 0, 0])
    endpoint = struct.pack("<4BHB", 7, 5, 0x86, 2, 512, 0)
    node = f"bus/usb/001/{number + 1:03}"
    properties = {"SUBSYSTEM": "usb", "DEVTYPE": "usb_device", "DEVNAME": f"/dev/{node}"}
    attributes = {"busnum": 1, "devnum": number + 1, "speed": 480, "bConfigurationValue": 1}
    attributes |= {"idVendor": f"{vendor:04x}", "idProduct": f"{product_id:04x}"}
    attributes |= {"product": product, "serial": serial, "bNumInterfaces": 1}
    lines = [f"P: /devices/usb1/1-{number}", f"N: {node}"]
    lines += [f"E: {name}={value}" for name, value in properties.items()]
    lines += [f"A: {name}={value}\\n" for name, value in attributes.items()]
    lines += [f"H: descriptors={(device + configuration + interface + endpoint).hex().upper()}"]
    testbed.add_from_string("\n".join(lines) + "\n")
    return f"/dev/{node}"


def transfer(urb):
    fields = bytes(urb.retrieve())
    (length,) = struct.unpack_from("i", fields, URB_LENGTH)
    buffer = urb.resolve(URB_BUFFER, length)
    setup = struct.unpack_from("<BBHHH", bytes(buffer.retrieve())) if fields[0] == CONTROL else None
    print(json.dumps([setup, length]), flush=True)
    error, text = json.loads(sys.stdin.readline())
    data = bytes.fromhex(text)
    if data:
        buffer.update(8 if setup else 0, data)
    urb.update(URB_STATUS, struct.pack("i", -error))
    urb.update(URB_ACTUAL, struct.pack("i", len(data)))


def handle(handler, client):
    number, argument, error = client.get_request() & 0xFF, client.get_arg(), 0
    if number == CAPABILITIES:
        argument.resolve(0, 4).update(0, struct.pack("I", 0x1F))
    elif number == SUBMIT:
        finished.append(argument.resolve(0, URB_SIZE))
        transfer(finished[-1])
    elif number == REAP and finished:
        argument.resolve(0, 8).set_ptr(0, finished.pop(0))
    elif number not in (SET_CONFIGURATION, CLAIM, RELEASE):
        error = {REAP: errno.EAGAIN, GET_DRIVER: errno.ENODATA}.get(number, errno.EINVAL)
    client.complete(-1 if error else 0, error)
    return True


finished = []
testbed = UMockdev.Testbed.new()
quantis = add_device(testbed, 1, 0x0ABA, 0x0102, "Quantis USB", "000001A410")
add_device(testbed, 2, 0x0403, 0x6015, "FT231X USB UART", "D3000001")
add_device(testbed, 3, 0x0403, 0x6001, "FT232R USB UART", "A5000001")
add_device(testbed, 4, 0x04D8, 0xF5FE, "TrueRNG", "")
testbed.add_from_string(
    "P: /devices/usb1/1-4/1-4:1.0\nE: SUBSYSTEM=usb\n\n"
    "P: /devices/usb1/1-4/1-4:1.0/tty/ttyACM0\nN: ttyACM0\n"
    "E: SUBSYSTEM=tty\nE: DEVNAME=/dev/ttyACM0\nL: device=../../../1-4:1.0\n"
)
handler = UMockdev.IoctlBase()
handler.connect("handle-ioctl", handle)
testbed.attach_ioctl(quantis, handler)
print(testbed.get_root_dir(), flush=True)
threading.Event().wait()
