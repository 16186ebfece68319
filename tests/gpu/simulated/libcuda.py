"""Stands in for libcuda.so.1, as ctypes shows it."""

NO_DEVICE = 100


class Libcuda:
    def __init__(self, gpu):
        self._gpu = gpu

    def cuInit(self, flags):
        return 0 if self._gpu.present else NO_DEVICE

    def cuDeviceGet(self, device, ordinal):
        device[0] = ordinal
        return 0

    def cuDeviceGetName(self, name, length, device):
        name.value = self._gpu.name.encode()[: length - 1]
        return 0

    def cuDeviceGetAttribute(self, value, attribute, device):
        major, minor = self._gpu.capability
        value[0] = {16: self._gpu.multiprocessors, 75: major, 76: minor}[attribute]
        return 0

    def cuDeviceTotalMem_v2(self, size, device):
        size[0] = self._gpu.memory
        return 0

    def cuDeviceGetPCIBusId(self, address, length, device):
        address.value = b"0000:65:00.0"
        return 0

    def cuDriverGetVersion(self, version):
        version[0] = 12060
        return 0
