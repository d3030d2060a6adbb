import re

import pytest

from epsmu.core import InputError
from epsmu.core.physics.line import Section
from epsmu.daemon.analyser import DriverSettings
from epsmu.daemon.config import Config, load_config
from support.manual import ROOT


def test_the_example_names_every_key_with_its_default(tmp_path, monkeypatch):
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)
    text = re.sub(r"(?m)^#(?=\w)", "", (ROOT / "systemd" / "bench.toml").read_text())
    (tmp_path / "bench.toml").write_text(re.sub(r"(?m)^microstrip =.*", "", text))
    paper = {name: f"{Section._field_defaults[name]}m" for name in ("strip_width", "strip_thickness", "ground_width")}
    assert load_config(tmp_path / "bench.toml") == Config(keys=tmp_path / "main.keys", **paper)
    keys = {*re.findall(r"(?m)^(\w+) =", text), *re.findall(r"(?m)^\[.*?(\w+)\]", text)}
    assert keys == {*Config.model_fields, *DriverSettings.model_fields}


def test_a_drivers_file_is_found_from_the_configurations_folder(tmp_path):
    for written, meant in [("lab/vna.py:Vna", f"{tmp_path}/lab/vna.py:Vna"), ("lab.vna:Vna", "lab.vna:Vna")]:
        (tmp_path / "bench.toml").write_text(f'[analyser]\ndriver = "{written}"')
        assert load_config(tmp_path / "bench.toml").analyser.driver == meant


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('resorce = "x"', "'resorce' is unknown. Did you mean 'resource'"),
        ("[analyser]\nreply_timout = 1", "Did you mean 'analyser.reply_timeout'"),
        ("[analyser]\ndriver = 1", "'analyser.driver' is wrong"),
        ("ground_spacing = 75", "'ground_spacing' is wrong.*no unit"),
        ('listen = "8720"', "'listen' is wrong.*tcp://"),
        ("strip_width = 100", "'strip_width' is wrong.*no unit"),
        ('strip_width = "300mm"', "narrower than the ground"),
        ('microstrip = "5mm"\nground_spacing = "75mm"', "doesn't apply to a microstrip"),
        ("worker_timeout = nan", "'worker_timeout' is wrong"),
        ('emulate = true\nresource = "x"', "not both"),
        ("\nlisten = tcp", "isn't valid TOML.*line 2"),
    ],
)
def test_a_wrong_key_is_named(tmp_path, text, cause):
    (tmp_path / "bench.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_config(tmp_path / "bench.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_is_read(tmp_path, encoding):
    (tmp_path / "bench.toml").write_bytes('# für µ\r\nground_spacing = "6,5 cm"\r\n'.encode(encoding))
    assert load_config(tmp_path / "bench.toml").ground_spacing == 0.065
