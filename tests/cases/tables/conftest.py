import pytest

from cases.loading import load_case


@pytest.fixture(scope="session")
def pjm5():
    return load_case("pjm5")


@pytest.fixture
def table(tmp_path):
    """Save text, with / for a line end, as a file."""

    def save(text, name="table.csv"):
        path = tmp_path / name
        path.write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return path

    return save
