"""Clocks, power mode and power draw on NVIDIA machines: from NVML, or a Jetson's sensor files."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from estanet.backends.hardware import pci_address, power_mode
from estanet.errors import BackendError

# Rails that hold a whole module's draw, and rails already counted in another.
_TOTAL_RAILS = ("VDD_IN", "VIN")
_INNER_RAILS = ("VDDQ_VDD2_1V8AO",)


class Sensors(Protocol):
    def settings(self) -> dict[str, str]:
        """What is readable of the clocks and the power mode."""

    def watts(self) -> float | None: ...


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8").strip()
    except (OSError, UnicodeDecodeError):
        return ""


class JetsonSensors:
    def __init__(self, root: Path = Path("/")) -> None:
        self._root = root

    def settings(self) -> dict[str, str]:
        found = {"power_mode": mode} if (mode := power_mode(self._root)) else {}
        for device in sorted(self._root.glob("sys/class/devfreq/*")):
            hertz = _read(device / "cur_freq")
            if re.search("gpu|ga10b", device.name) and hertz.isdigit():
                found.setdefault("gpu_clock", f"{int(hertz) / 1e6:.0f} MHz")
        kilohertz = _read(self._root / "sys/devices/system/cpu/cpu0/cpufreq/scaling_cur_freq")
        if kilohertz.isdigit():
            found["cpu_clock"] = f"{int(kilohertz) / 1e3:.0f} MHz"
        return found

    def watts(self) -> float | None:
        """Of the module, from its INA3221 monitors, which give millivolts and milliamperes."""
        rails = {}
        for label in self._root.glob("sys/bus/i2c/drivers/ina3221/*/hwmon/hwmon*/in[1-3]_label"):
            volts, amperes = (
                _read(label.with_name(f"{kind}{label.name[2]}_input")) for kind in ("in", "curr")
            )
            if volts.isdigit() and amperes.isdigit():
                rails[_read(label)] = int(volts) * int(amperes) / 1e6
        totals = [rails[name] for name in _TOTAL_RAILS if name in rails]
        parts = [watts for name, watts in rails.items() if name not in _INNER_RAILS]
        return totals[0] if totals else sum(parts) if parts else None


class NvmlSensors:
    """The GPU at a PCI address, or else the first. It says nothing of the CPU's draw."""

    def __init__(self, nvml: Any, address: str | None = None) -> None:
        nvml.nvmlInit()
        self._nvml = nvml
        if address:
            self._device = nvml.nvmlDeviceGetHandleByPciBusId(address)
        else:
            self._device = nvml.nvmlDeviceGetHandleByIndex(0)

    def settings(self) -> dict[str, str]:
        nvml, device = self._nvml, self._device
        questions: dict[str, Callable[[], str]] = {
            "gpu_clock": lambda: f"{nvml.nvmlDeviceGetClockInfo(device, nvml.NVML_CLOCK_SM)} MHz",
            "memory_clock": lambda: (
                f"{nvml.nvmlDeviceGetClockInfo(device, nvml.NVML_CLOCK_MEM)} MHz"
            ),
            "power_mode": lambda: f"P{nvml.nvmlDeviceGetPerformanceState(device)}",
            "power_limit": lambda: f"{nvml.nvmlDeviceGetEnforcedPowerLimit(device) / 1e3:.0f} W",
        }
        found = {}
        for name, ask in questions.items():
            with suppress(nvml.NVMLError):
                found[name] = ask()
        return found

    def watts(self) -> float | None:
        try:
            return float(self._nvml.nvmlDeviceGetPowerUsage(self._device)) / 1e3
        except self._nvml.NVMLError:
            return None


def find_sensors(root: Path = Path("/")) -> Sensors | None:
    if (root / "etc/nv_tegra_release").exists():
        return JetsonSensors(root)
    try:
        nvml = import_module("pynvml")
    except ImportError:
        return None
    try:
        return NvmlSensors(nvml, pci_address())
    except (nvml.NVMLError, BackendError):
        return None


def joules_per_call(
    sensors: Sensors, call: Callable[[], object], seconds: float = 2
) -> float | None:
    """Mean power times mean time, idle draw included. Sensors average over up to a second, so only
    the second half is sampled."""
    if sensors.watts() is None:
        return None
    samples: list[float | None] = []
    done = threading.Event()

    def sample() -> None:
        done.wait(seconds / 2)
        samples.append(sensors.watts())
        while not done.wait(0.05):
            samples.append(sensors.watts())

    sampler = threading.Thread(target=sample)
    began, calls = time.perf_counter(), 0
    sampler.start()
    try:
        while (elapsed := time.perf_counter() - began) < seconds or not calls:
            call()
            calls += 1
    finally:
        done.set()
        sampler.join()
    watts = [value for value in samples if value is not None]
    return sum(watts) / len(watts) * elapsed / calls if watts else None
