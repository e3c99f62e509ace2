"""What canvoy says of an interface that it cannot use."""

from helpers import canvoy, canvoy_error, ip


def test_a_missing_interface_is_named_beside_those_present(vcan):
    message = canvoy_error("scan", bus="socketcan:absent0")
    assert "no such interface: absent0" in message
    assert "vcan0" in message


def test_an_interface_that_is_down_comes_with_a_command_that_works():
    ip("link add down0 type vcan")
    try:
        message = canvoy_error("scan", bus="down0")
        assert "the interface down0 is down" in message
        advice = message.split("try: sudo ip ")[1].strip()
        assert advice == "link set down0 up"
        ip(advice)
        assert canvoy("scan", "--timeout", "100ms", bus="down0") == {"nodes": []}
    finally:
        ip("link delete down0")


def test_an_interface_of_another_kind_is_refused():
    assert "lo is not a CAN interface" in canvoy_error("scan", bus="socketcan:lo")
