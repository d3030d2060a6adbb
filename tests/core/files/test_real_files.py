"""Every file of the measured data is read right, or refused for a good reason."""

import re
import shutil

import numpy as np
import pytest
import skrf

from epsmu.core import InputError, read_sweep

REFUSED = {
    "11-4.74.prn": "no column is an S-parameter",
    "22-2.prn": "no column is an S-parameter",
    "NOT_MEASURED_pna_layout.csv": "no column is an S-parameter",
    "ena_e5071b_4port.s4p": "4-port",
    "X_band_teflon_notape.txt": "no header.*--form",
}


def polar(size, degrees):
    return size * np.exp(1j * np.radians(degrees))


def two_port(columns):
    """From S11, S21, S12, S22."""
    return columns.reshape(-1, 2, 2).transpose(0, 2, 1)


def from_its_text(path):
    """By the plainest means, for the files that scikit-rf can't read."""
    if path.suffix in (".citi", ".cti"):
        text = path.read_text()
        blocks = [
            np.loadtxt(rows.split(), delimiter=",") @ [1, 1j] for rows in re.findall(r"(?ms)^BEGIN(.*?)^END", text)
        ]
        if path.suffix == ".cti":
            frequency = np.array(text.split("VAR_LIST_BEGIN")[1].split("VAR_LIST_END")[0].split(), float)
            return frequency, two_port(np.array(blocks)[[3, 1, 2, 0]].T)
        frequency = np.linspace(*map(int, re.search(r"SEG (\d+) (\d+) (\d+)", text).groups()))
        return frequency, two_port(np.array(blocks).T) if len(blocks) == 4 else blocks[0][:, None, None]
    if path.suffix == ".csv":
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        return table[:, 0], (table[:, 1] + 1j * table[:, 2])[:, None, None]
    if path.parent.name == "coax-magnetic":
        table = np.loadtxt(path, skiprows=6)
        return table[:, 0], two_port(table[:, 1::2] + 1j * table[:, 2::2])
    table = np.loadtxt(path, comments=("%", "!", "#"), encoding="latin-1")
    if path.parent.name == "coax-rexolite":
        return table[:, 0], two_port(polar(table[:, 1::4], table[:, 3::4]))
    return table[:, 0], two_port(polar(10 ** (table[:, 1::2] / 20), table[:, 2::2]))


@pytest.mark.filterwarnings("ignore")
def test_every_file_is_read_right_or_refused(data):
    paths = [path for path in data.rglob("*") if path.is_file() and path.name != "README.md"]
    assert len(paths) > 70
    for path in paths:
        if path.name in REFUSED or "licen" in str(path.relative_to(data)).lower():
            with pytest.raises(InputError, match=REFUSED.get(path.name, "no rows of numbers")):
                read_sweep(path)
            continue
        if re.fullmatch(r"(?i)\.(s\dp|ts)", path.suffix):
            network = skrf.Network(str(path))
            frequency, s = network.f, network.s
        else:
            frequency, s = from_its_text(path)
        sweep = read_sweep(path)
        np.testing.assert_allclose(sweep.frequency, frequency[frequency > 0], rtol=1e-14, err_msg=str(path))
        np.testing.assert_allclose(sweep.s, s[frequency > 0], rtol=1e-12, err_msg=str(path))


def test_a_headerless_table_is_read_once_its_form_is_named(data):
    path = data / "wr90-teflon" / "X_band_teflon_notape.txt"
    np.testing.assert_allclose(read_sweep(path, "Hz DB").s, from_its_text(path)[1], rtol=1e-12)


def test_the_format_is_told_by_content(data, tmp_path):
    for name in ("formats/hp8510c_2port_seglist.citi", "coax-magnetic/22-2.txt", "formats/wincal_ma.S2P"):
        shutil.copy(data / name, tmp_path / "wrong.s1p")
        np.testing.assert_array_equal(read_sweep(tmp_path / "wrong.s1p").s, read_sweep(data / name).s)


def test_what_a_file_says_of_itself_is_kept(data):
    assert read_sweep(data / "coax-magnetic" / "22-2.txt").geometry == {
        "holder": 0.00695,
        "length": 0.002,
        "distance": 0,
    }
    assert not read_sweep(data / "formats" / "nanovna_forward_only.s2p").has_reverse
    assert "50 and 25 Ω" in read_sweep(data / "formats" / "NOT_MEASURED_v2_noise.ts").warnings[0]
