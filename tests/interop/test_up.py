"""`canvoy up` against python canopen."""

from helpers import DEVICE_EDS, run_canvoy


def test_a_network_file_configures_and_starts_the_device(device, tmp_path):
    file = tmp_path / "network.toml"
    file.write_text(f"""
        version = 1
        master.boot_timeout = "50s"
        [[node]]
        id = 5
        eds = '{DEVICE_EDS}'
        reset = "none"  # a LocalNode leaves resets to its application
        heartbeat = "200ms"
        heartbeat_timeout = "20s"
        rx1 = {{ map = ["Offset", "Level"], cob_id = 0x221 }}
        parameters = {{ Label = "Tank 7", Gain = 2.5 }}
    """)
    assert "the network is ready" in run_canvoy("up", file, "--until-ready").stdout
    assert device.nmt.state == "OPERATIONAL"
    assert [device.sdo[it].raw for it in ("Label", "Gain", 0x1017)] == ["Tank 7", 2.5, 200]
    used, unused = device.rpdo[1], device.tpdo[1]
    used.read()
    unused.read()
    assert [variable.index for variable in used] == [0x2002, 0x2001]
    assert (used.cob_id, used.enabled, unused.enabled) == (0x221, True, False)
