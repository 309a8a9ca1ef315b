"""`pycuda.driver`. Work on a stream happens only when the stream is synchronised."""

import atexit
import itertools
import threading
import weakref

import numpy as np

from tests.support.gpu.control import record, require, setting

__all__ = [
    "Device",
    "Stream",
    "init",
    "mem_alloc",
    "memcpy_dtoh_async",
    "memcpy_htod_async",
    "pagelocked_empty",
]

memory = {}
streams = weakref.WeakValueDictionary()
_stacks = {}
_handles = itertools.count(0x1000, 0x1000)
_initialised = []


class LogicError(Exception):
    pass


def init():
    if setting("no_device"):
        raise RuntimeError("cuInit failed: no CUDA-capable device is detected")
    _initialised.append(True)


def _stack():
    return _stacks.setdefault(threading.get_ident(), [])


@atexit.register
def check_exit():
    left = [context for stack in _stacks.values() for context in stack]
    _stacks.clear()
    require(not left, "the context stack was not empty at exit")


class Device:
    def __init__(self, number):
        require(_initialised and number == 0, "no such device, or init() was not called")

    def name(self):
        return setting("gpu", "NVIDIA Tegra X1")

    def compute_capability(self):
        return (5, 3)

    def make_context(self):
        _stack().append(Context())
        return _stack()[-1]


class Context:
    def __init__(self):
        self.alive = {}

    def pop(self):
        require(_stack()[-1:] == [self], "popped a context that is not current on this thread")
        _stack().pop()
        require(not self.alive, f"these outlived their context: {sorted(self.alive.values())}")

    def detach(self):
        require(self not in _stack(), "detached a context that is still current")


class Resource:
    """Belongs to the context that is current when it is made, and must go before its users' do."""

    _context = None

    def __init__(self, *needs):
        require(_stack(), f"made {type(self).__name__} with no current context")
        self._context = _stack()[-1]
        self._needs = [(id(need), type(need).__name__) for need in needs]
        self._context.alive[id(self)] = type(self).__name__

    def _use(self):
        name = type(self).__name__
        require(_stack()[-1:] == [self._context], f"used {name} where its context is not current")
        require(id(self) in self._context.alive, f"used {name} after it was freed")
        for need, need_name in self._needs:
            require(need in self._context.alive, f"{name} outlived its {need_name}")

    def _release(self):
        try:
            self._use()
            busy = any(stream.pending for stream in streams.values())
            require(not busy, f"freed {type(self).__name__} while a stream has work")
        finally:
            self._context.alive.pop(id(self), None)

    def __del__(self):
        if self._context is not None and id(self) in self._context.alive:
            try:
                self._release()
            except Exception as error:
                record("ignored", error)  # `require` has recorded it; __del__ cannot raise.


class Stream(Resource):
    def __init__(self):
        self.pending = []
        super().__init__()
        self.handle = next(_handles)
        streams[self.handle] = self

    def synchronize(self):
        self._use()
        work, self.pending = self.pending, []
        if setting("gpu_lost"):
            del self  # The real method is compiled: no traceback keeps its stream alive.
            raise LogicError("cuStreamSynchronize failed: unspecified launch failure")
        for step in work:
            step()


class DeviceAllocation(Resource):
    def __init__(self, size):
        require(type(size) is int and size > 0, f"cannot allocate {size!r} bytes")
        super().__init__()
        self._address = next(_handles)
        memory[self._address] = bytearray(b"\xff" * size)

    def __int__(self):
        return self._address

    def free(self):
        self._release()
        del memory[self._address]


mem_alloc = DeviceAllocation


class HostAllocation(Resource):
    pass


class _PageLocked(np.ndarray):
    allocation = None


def pagelocked_empty(shape, dtype):
    array = np.full(shape, np.nan, dtype).view(_PageLocked)
    array.allocation = HostAllocation()
    return array


def _checked(device, host, stream):
    require(getattr(host, "allocation", None), "an asynchronous copy needs page-locked memory")
    for resource in (device, host.allocation, stream):
        resource._use()
    block = memory[int(device)]
    require(len(block) == host.nbytes, f"copied {host.nbytes} bytes for {len(block)}")
    return np.frombuffer(block, host.dtype).reshape(host.shape), weakref.ref(host)


def memcpy_htod_async(device, host, stream):
    block, source = _checked(device, host, stream)
    stream.pending.append(lambda: np.copyto(block, source()))


def memcpy_dtoh_async(host, device, stream):
    block, target = _checked(device, host, stream)
    stream.pending.append(lambda: np.copyto(target(), block))
