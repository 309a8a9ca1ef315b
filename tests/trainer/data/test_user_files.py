"""Files as stations, agencies and home systems export them."""

import pytest

from scripts.checks.user_files import CASES, FOLDER, fault


@pytest.mark.parametrize("name", CASES)
def test_a_users_file_is_read_right(name):
    assert fault(FOLDER / name, CASES[name]) == ""
