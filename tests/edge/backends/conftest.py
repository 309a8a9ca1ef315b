import pytest

from tests.support.gpu import GENERATIONS, StandIns
from tests.support.gpu.models import small_bundle
from windcast.backends.catalogue import missing_software
from windcast.backends.tensorrt.engines import Job
from windcast.bundles.format import save_bundle


@pytest.fixture
def job(tmp_path):
    return Job(small_bundle(), tmp_path / "cache")


@pytest.fixture
def arguments(job, tmp_path):
    """The job, as `bench` and `convert` take it."""
    save_bundle(job.bundle, tmp_path / "roof.windcast")
    return [str(tmp_path / "roof.windcast"), "--cache", str(job.cache_dir)]


@pytest.fixture
def nano(tmp_path, monkeypatch):
    stand_ins = StandIns(tmp_path / "gpu", monkeypatch, GENERATIONS[0])
    yield stand_ins
    stand_ins.remove()


@pytest.fixture(params=GENERATIONS)
def jetson(nano, request):
    nano.set_version(request.param)
    return nano


@pytest.fixture
def no_gpu():
    if not (missing_software("tensorrt") and missing_software("cuda")):
        pytest.skip("needs a machine without TensorRT and CUDA")
