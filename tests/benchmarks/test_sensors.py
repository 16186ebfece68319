"""The NVIDIA readers, on made-up sensor files and a stand-in for NVML."""

import sys
from unittest import mock

import pynvml
import pytest

from estanet.io.atomic import write_text
from estanet_bench.speed.sensors import find_sensors, joules_per_call
from tests.gpu.simulated import simulated_gpu  # noqa: F401

MONITOR = "sys/bus/i2c/drivers/ina3221/1-004{0}/hwmon/hwmon{0}"


def jetson(root, rails=(), **files):
    files["etc/nv_tegra_release"] = "# R36 (release), REVISION: 4.0"
    for number, (label, millivolts, milliamperes) in enumerate(rails):
        folder, n = MONITOR.format(number // 3), number % 3 + 1
        files |= {f"{folder}/in{n}_label": label, f"{folder}/in{n}_input": millivolts}
        files[f"{folder}/curr{n}_input"] = milliamperes
    for name, text in files.items():
        write_text(root / name, f"{text}\n")
    return find_sensors(root)


@pytest.mark.parametrize(
    ("rails", "watts"),
    [
        ([("VDD_IN", 5000, 1400), ("VDD_CPU_GPU_CV", 5000, 400), ("VDD_SOC", 5000, 300)], 7),
        (
            [
                ("VDD_GPU_SOC", 20000, 150),
                ("VDD_CPU_CV", 20000, 50),
                ("VIN_SYS_5V0", 5000, 800),
                ("VDDQ_VDD2_1V8AO", 5000, 100),
            ],
            8,
        ),
        ([("VDD_IN", "", "busy")], None),
    ],
)
def test_jetson_power_counts_each_rail_once(tmp_path, rails, watts):
    assert jetson(tmp_path, rails).watts() == watts


def test_jetson_power_mode_and_clocks(tmp_path):
    files = {
        "var/lib/nvpmodel/status": "pmode:0002 fmode:quiet",
        "etc/nvpmodel.conf": "< POWER_MODEL ID=0 NAME=7W >\n< POWER_MODEL ID=2 NAME=MAXN_SUPER >",
        "sys/class/devfreq/15340000.vic/cur_freq": 115200000,
        "sys/class/devfreq/17000000.gpu/cur_freq": 1020000000,
    }
    assert jetson(tmp_path, **files).settings() == {
        "power_mode": "MAXN_SUPER",
        "gpu_clock": "1020 MHz",
    }


@pytest.mark.usefixtures("simulated_gpu")
def test_nvml_gives_what_is_readable_of_the_gpu_that_runs(monkeypatch, tmp_path):
    nvml = mock.create_autospec(pynvml)  # so a wrong name or argument list fails
    nvml.NVMLError = pynvml.NVMLError
    nvml.nvmlDeviceGetPowerUsage.return_value = 120_000
    nvml.nvmlDeviceGetClockInfo.return_value = 1800
    nvml.nvmlDeviceGetPerformanceState.return_value = 2
    nvml.nvmlDeviceGetEnforcedPowerLimit.side_effect = pynvml.NVMLError(
        pynvml.NVML_ERROR_NOT_SUPPORTED
    )
    monkeypatch.setitem(sys.modules, "pynvml", nvml)
    sensors = find_sensors(tmp_path)
    nvml.nvmlDeviceGetHandleByPciBusId.assert_called_once_with("0000:65:00.0")
    assert sensors.settings() == {
        "gpu_clock": "1800 MHz",
        "memory_clock": "1800 MHz",
        "power_mode": "P2",
    }
    ticks = iter(range(100))
    with mock.patch("estanet_bench.speed.sensors.time") as clock:
        clock.perf_counter = lambda: next(ticks) / 4  # 7 calls in 2 s
        assert joules_per_call(sensors, lambda: None) == pytest.approx(120 * 2 / 7)
