"""python canopen reads the EDS that `canvoy eds export` writes."""

import canopen
from helpers import canvoy


def test_python_canopen_reads_every_entry_of_the_welcon_eds(tmp_path):
    path = str(tmp_path / "welcon.eds")
    canvoy("eds", "export", "welcon", "--output", path)
    theirs = canopen.import_od(path, 5)
    ours = canvoy("eds", "show", path, "--node", 5)["objects"]
    assert sorted(theirs) == [item["index"] for item in ours]
    for item in ours:
        for entry in item["entries"]:
            it = theirs.get_variable(item["index"], entry["sub"])
            assert (it.data_type, it.default, it.min, it.max) == (
                entry["data_type"],
                entry["default"],
                entry["low_limit"],
                entry["high_limit"],
            ), entry
    assert theirs["statusword"].index == 0x6041
    assert theirs[0x1014].default == 0x85
