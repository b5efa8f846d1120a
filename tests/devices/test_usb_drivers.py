import errno
import itertools
import os
from contextlib import closing

import pytest
import usb.core

from noisetap.errors import (
    DeviceBusyError,
    DeviceNotFoundError,
    DevicePermissionError,
    GlitchError,
    SourceError,
    SourceTimeoutError,
    UsageError,
)
from noisetap_sim.bitbabbler import BitBabbler
from noisetap_sim.chaoskey import ChaosKey
from noisetap_sim.comscire import ComScire
from noisetap_sim.infnoise import InfiniteNoise
from noisetap_sim.plug import DEVICES
from noisetap_sim.quantis import Quantis
from noisetap_sim.swiftrng import BulkSwiftRng, SwiftRng
from noisetap_sim.usb_bus import usb_error
from tests.devices.rig import (
    USB_MODELS,
    device,
    fetch,
    noise,
    open_driver,
    open_raw,
    patiently,
    read_until,
)

every_driver = pytest.mark.parametrize("model", USB_MODELS)


def refuse(*_):
    raise usb_error(errno.EACCES)


@every_driver
def test_absent_busy_forbidden_and_no_libusb_each_have_their_remedy(attach, model):
    scheme, kind = DEVICES[model]
    with pytest.raises(DeviceNotFoundError, match="plug it in"):
        open_raw(scheme)
    host = attach(device(kind))
    with open_raw(scheme) as first:
        with pytest.raises(DeviceBusyError, match="another program; stop that one"):
            open_raw(scheme)
        assert first.read(1000) == noise(1000, model)
        assert first.info.origin == "hardware"
    host.bus.open_device = refuse
    # Windows denies a device only while another program has it.
    denial = (DevicePermissionError, "noisetap list --udev-rules")
    error, remedy = (DeviceBusyError, "another program") if os.name == "nt" else denial
    with pytest.raises(error, match=remedy):
        open_raw(scheme)
    host.usb_backend = lambda: None
    with pytest.raises(SourceError, match="apt install libusb"):
        open_raw(f"{scheme}:{kind.serial}")


@every_driver
def test_closing_hands_the_device_back(attach, model):
    scheme, kind = DEVICES[model]
    (socket,) = attach(device(kind)).bus.sockets
    with open_raw(scheme):
        assert not socket.kernel_driver_bound
    assert socket.claimed_by is None
    assert socket.kernel_driver_bound == kind.has_kernel_driver


@pytest.mark.parametrize("target", ["", ":FT123456"])
@pytest.mark.parametrize("product_id", [0x6001, 0x6014, 0x6015])
def test_an_ordinary_ftdi_adapter_is_left_alone(attach, product_id, target):
    strings = {"product": "FT232R USB UART", "serial": "FT123456"}
    host = attach(device(InfiniteNoise, ids=(0x0403, product_id), **strings))
    host.bus.detach_kernel_driver = host.bus.claim_interface = pytest.fail
    for scheme in ("comscire", "bitbabbler", "infnoise"):
        if (scheme, product_id, target) != ("infnoise", 0x6015, ":FT123456"):
            with pytest.raises(DeviceNotFoundError):
                open_raw(scheme + target)


def test_infnoise_with_stock_strings_opens_by_its_serial_number(attach):
    stock = {"product": "FT240X USB FIFO"}
    host = attach(
        device(InfiniteNoise, serial="DO001", seed=1, **stock),
        device(InfiniteNoise, serial="DO002", **stock),
    )
    with closing(open_driver("infnoise", "DO002")) as source:
        assert fetch(source, 200) == noise(200, "infnoise")
        source.reconnect()
        assert [socket.kernel_driver_bound for socket in host.bus.sockets] == [True, False]


def test_a_serial_number_chooses_among_units(attach):
    attach(device(Quantis, serial="A", seed=1), device(Quantis, serial="B", seed=2))
    with pytest.raises(UsageError, match="choose quantis:A or quantis:B"):
        open_raw("quantis")
    with pytest.raises(DeviceNotFoundError, match="with serial number C"):
        open_raw("quantis:C")
    with open_raw("quantis:B") as stream:
        assert stream.read(100) == noise(100, seed=2)
        assert stream.info.device == {"serial": "B", "board": "0x060b1c01", "rate": "4000 kbit/s"}


def test_reconnecting_follows_the_unit_and_takes_no_other(attach):
    (socket,) = attach(ours := device(Quantis)).bus.sockets
    with closing(open_driver("quantis")) as source:
        fetch(source, 512)
        socket.firmware = device(Quantis, serial="OTHER")
        with pytest.raises(DeviceNotFoundError, match="000001A410"):
            source.reconnect()
        socket.firmware, socket.number = ours, 5
        source.reconnect()
        assert fetch(source, 512) == noise(1024)[512:]


@pytest.mark.parametrize("attributes", [{"packet_size": 64}, {"serial": ""}])
def test_quantis_at_full_speed_or_with_no_serial_number(attach, attributes):
    attach(device(Quantis, **attributes))
    with open_raw("quantis") as stream:
        assert stream.read(3000) == noise(3000)


@pytest.mark.parametrize("junk", [True, False])
def test_quantis_drops_the_packet_in_which_it_failed(attach, junk):
    attach(device(Quantis, "status@1500", junk_when_failed=junk))
    with open_raw("quantis") as stream:
        assert read_until(SourceError, stream, "no module is working") == noise(1024)


def test_quantis_that_was_left_disabled_is_reset(attach):
    attach(firmware := device(Quantis))
    firmware.control(0x41, 0x11, 0, 0, 0)
    with open_raw("quantis") as stream:
        assert stream.read(1000) == noise(1000)


def test_quantis_with_four_modules(attach):
    def control(self, kind, request, *rest):
        reply = Quantis.control(self, kind, request, *rest)
        return b"\x0f" if request in (0x13, 0x15) else reply

    attach(device(Quantis, control=control))
    with open_raw("quantis") as stream:
        assert stream.read(1000) == noise(1000)
        assert stream.info.device["rate"] == "16000 kbit/s"


def test_a_short_control_reply_is_a_glitch(attach):
    attach(device(Quantis, control=lambda *_: b"\x01"))
    with pytest.raises(GlitchError, match="1 bytes for request 0x10"):
        open_driver("quantis")


@pytest.mark.parametrize("number", [errno.EPIPE, errno.EOVERFLOW, errno.EIO])
def test_a_failed_transfer_is_a_glitch(attach, number):
    def bulk_in(*_):
        raise usb_error(number)

    attach(device(Quantis, bulk_in=bulk_in))
    with closing(open_driver("quantis")) as source, pytest.raises(GlitchError) as caught:
        source.fetch(1)
    assert isinstance(caught.value.__cause__, usb.core.USBError)


def test_reading_carries_on_after_ctrl_c(attach):
    calls = itertools.count()

    def bulk_in(self, *arguments):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return Quantis.bulk_in(self, *arguments)

    attach(device(Quantis, bulk_in=bulk_in))
    with open_raw("quantis") as stream:
        with pytest.raises(KeyboardInterrupt):
            stream.read(5000)
        assert stream.read(5000) == noise(5000)


@pytest.mark.parametrize(("family", "generation"), list(enumerate("12233345", start=1)))
def test_every_comscire_generation(attach, family, generation):
    attach(device(ComScire, serial=f"QWR{family}0001", delimiter=bytes([family]) * 6))
    with open_raw("comscire") as stream:
        assert stream.read(50_000) == noise(50_000)
        assert stream.info.device["generation"] == generation


def test_comscire_that_was_left_streaming(attach):
    attach(firmware := device(ComScire))
    firmware.bulk_out(b"\x96")
    with open_raw("comscire") as stream:
        assert stream.read(1000) == noise(1000)


def test_comscire_keeps_the_bytes_that_come_after_a_stop(attach):
    def bulk_out(self, data):
        if data == b"\xe0\x60":
            self.to_host += self.output.take(100)
        ComScire.bulk_out(self, data)

    attach(firmware := device(ComScire, bulk_out=bulk_out, produce=lambda *_: b""))
    with closing(open_driver("comscire")) as source:
        data = patiently(source.fetch, 1) + patiently(source.fetch, 1)
    assert data == noise(firmware.output.position)


@pytest.mark.parametrize(
    ("family", "missed"), [(1, b"\x96"), (2, b"\x96"), (2, b"\x60"), (2, b"\xb0"), (2, b"\xe0\x60")]
)
def test_comscire_that_misses_a_command(attach, monkeypatch, family, missed):
    monkeypatch.setattr("noisetap_drivers.comscire._STALL_SECONDS", 0)
    to_miss = [missed, b"\x96"] if len(missed) > 1 else [missed]

    def bulk_out(self, data):
        if data in to_miss:
            to_miss.remove(data)
        else:
            ComScire.bulk_out(self, data)

    attach(device(ComScire, serial=f"QWR{family}0001", bulk_out=bulk_out))
    with open_raw("comscire") as stream:
        assert (stream.read(1000), to_miss) == (noise(1000), [])


def test_comscire_that_fails_before_its_warm_up_ends_says_so(attach):
    def bulk_out(self, data):
        ComScire.bulk_out(self, data)
        if data == b"\x96":
            self._failed = True
            del self.to_host[100:]

    attach(device(ComScire, bulk_out=bulk_out))
    with open_raw("comscire") as stream:
        assert read_until(SourceError, stream, "reports a failure") == b""


def test_comscire_may_overrun_a_slow_reader(attach):
    attach(device(ComScire, line_status=0x62))
    with open_raw("comscire") as stream:
        assert stream.read(1000) == noise(1000)


@pytest.mark.parametrize("flag", [0x02, 0x04, 0x08, 0x80])
def test_an_ftdi_line_error_is_a_glitch(attach, flag):
    attach(firmware := device(InfiniteNoise))
    with closing(open_driver("infnoise")) as source:
        firmware.line_status |= flag
        with pytest.raises(GlitchError, match="line error"):
            source.fetch(1)


def test_infnoise_with_its_own_ids(attach):
    attach(device(InfiniteNoise, ids=(0x1209, 0x3701), product="Reprogrammed"))
    with open_raw("infnoise") as stream:
        assert stream.read(200) == noise(200, "infnoise")


def test_infnoise_drops_a_slow_round(attach):
    host = attach(device(InfiniteNoise))
    host.clock = iter([0, 0.004, 1, 1.006, 2, 2.001]).__next__
    with closing(open_driver("infnoise", health=False)) as source:
        good = noise(192, "infnoise")
        assert fetch(source, 128) == good[:64] + good[128:]


def test_infnoise_names_its_limit_when_every_round_is_slow(attach):
    host = attach(device(InfiniteNoise))
    host.clock = itertools.count(step=0.006).__next__
    with closing(patiently(open_driver, "infnoise", timeout=0.3)) as source:
        with pytest.raises(SourceTimeoutError, match="rounds each passed the 5 ms limit"):
            source.fetch(1)
        host.clock = lambda: 0
        assert patiently(source.fetch, 1)


def test_infnoise_tries_its_set_up_twice(attach):
    writes = itertools.count()
    attach(
        device(
            InfiniteNoise,
            bulk_out=lambda self, data: next(writes) and InfiniteNoise.bulk_out(self, data),
        )
    )
    with open_raw("infnoise") as stream:
        assert stream.read(200) == noise(200, "infnoise")


@pytest.mark.parametrize(
    ("family", "sent"), [(4, (0x4138, 0)), (5, (0x04E2, 0x0201))], ids=["FT232R", "FT232H"]
)
def test_the_baud_request_is_libftdis(attach, family, sent):
    requests = []

    def control(self, kind, request, value, index, length):
        requests.append((request, value, index))
        return ComScire.control(self, kind, request, value, index, length)

    attach(device(ComScire, serial=f"QWR{family}0001", control=control))
    open_driver("comscire").close()
    assert (0x03, *sent) in requests


def test_chaoskey_keeps_bits_8_to_1_of_each_sample(attach):
    attach(device(ChaosKey, bulk_in=lambda *_: bytes.fromhex("ff0f 0100 fe01 0208") * 8))
    with closing(open_driver("chaoskey", health=False)) as source:
        assert fetch(source, 8) == b"\xff\x00\xff\x01" * 2


def test_chaoskey_cooked_bytes_never_pass_for_samples(attach):
    def cooked(self, _, *arguments):
        return ChaosKey.bulk_in_from(self, 0x85, *arguments)

    attach(device(ChaosKey, bulk_in_from=cooked))
    with closing(open_driver("chaoskey")) as source, pytest.raises(GlitchError, match="12-bit"):
        source.fetch(1)


def test_chaoskey_without_a_raw_endpoint_goes_back_to_the_kernel(attach):
    (socket,) = attach(device(ChaosKey, endpoints=(0x85,))).bus.sockets
    with pytest.raises(GlitchError, match="no data endpoint"):
        open_driver("chaoskey")
    assert socket.kernel_driver_bound


@pytest.mark.parametrize("packet_size", [64, 512])
@pytest.mark.parametrize(
    ("product", "name", "claim"),
    [
        ("White RNG", "BitBabbler White", 3),
        ("Black RNG", "BitBabbler Black", 1),
        ("X", "BitBabbler", 1),
    ],
)
def test_bitbabbler_is_read_unfolded_and_left_out_of_mpsse(
    attach, packet_size, product, name, claim
):
    attach(firmware := device(BitBabbler, product=product, packet_size=packet_size))
    with open_raw("bitbabbler") as stream:
        assert stream.read(9000) == noise(9000, "bitbabbler")
        assert (stream.info.description, stream.info.entropy) == (name, claim)
    assert firmware.bit_mode == 0


@pytest.mark.parametrize("misses", [2, 99])
def test_bitbabbler_gets_in_step_or_says_that_it_cannot(attach, misses):
    writes = itertools.count()

    def bulk_out(self, data):
        self.to_host += b"\x00" * (next(writes) < misses)
        BitBabbler.bulk_out(self, data)

    attach(device(BitBabbler, bulk_out=bulk_out))
    if misses == 2:
        with open_raw("bitbabbler") as stream:
            assert stream.read(100) == noise(100, "bitbabbler")
    else:
        with pytest.raises(GlitchError, match="MPSSE"):
            open_raw("bitbabbler")


@pytest.mark.parametrize("version", [b"V1.1", b"V1.2", b"V2.0", b"V3.0"])
def test_swiftrng_is_asked_only_what_its_version_knows(attach, version):
    attach(firmware := device(BulkSwiftRng, version=version))
    firmware.bulk_out(b"<m")  # The last user left these replies unread.
    with closing(open_driver("swiftrng")) as source:
        assert fetch(source, 20_000) == noise(20_000)
        assert source.info.device["version"] == version.decode()


def test_swiftrng_drops_a_block_of_the_wrong_length(attach):
    def bulk_in(self, *arguments):
        data = BulkSwiftRng.bulk_in(self, *arguments)
        return data + b"\0" * (self.output.position > 0 and len(data) > 1000)

    attach(device(BulkSwiftRng, bulk_in=bulk_in))
    with closing(open_driver("swiftrng")) as source, pytest.raises(GlitchError, match="more bytes"):
        source.fetch(1)


def test_swiftrng_of_either_kind_can_be_named_and_an_alpharng_is_left_alone(attach):
    alpha = device(
        SwiftRng, product="AlphaRNG", hear=lambda _, data, __: data and pytest.fail("spoken to")
    )
    host = attach(device(BulkSwiftRng, serial="B", seed=1), device(SwiftRng, seed=2), alpha)
    ours, other = (terminal.path for terminal in host.terminals)
    with pytest.raises(UsageError, match=f"choose swiftrng:{ours} or swiftrng:"):
        open_raw("swiftrng")
    for unit, seed in (("B", 1), (ours, 2)):
        with open_raw(f"swiftrng:{unit}") as stream:
            assert stream.read(100) == noise(100, seed=seed)
    with pytest.raises(DeviceNotFoundError, match="is not a SwiftRNG"):
        open_raw(f"swiftrng:{other}")
