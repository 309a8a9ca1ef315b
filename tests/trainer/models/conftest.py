import pytest
import torch


@pytest.fixture(autouse=True, scope="package")
def one_thread():
    """As in training. Several threads on a busy machine are many times slower."""
    torch.set_num_threads(1)
