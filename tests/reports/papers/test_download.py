"""`replicate --download`, against a server that each test starts on the loopback address."""

import hashlib
import io
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest
import xlwt
from helpers import DATA, needs_data, rng

from statedep.panels.errors import StatedepError
from statedep.reports.papers import download, ketchup

QUICK = ("replicate", "aguirregabiria-carro", "replications=2", "plots=false", "jobs=1", "--out", "study")
SERVED, CACHED = Path("served", ketchup.SOURCE.name), Path("cache", "data", ketchup.SOURCE.name)


@pytest.fixture(autouse=True)
def requests(monkeypatch, tmp_path):
    """The paths that the server was asked for. It serves the folder `served`."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

        def log_message(self, *_):
            pass

    SERVED.parent.mkdir()
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / SERVED.parent)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv(ketchup.SOURCE.variable, f"http://127.0.0.1:{server.server_port}/{SERVED.name}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "user_cache_dir", lambda _: tmp_path / "cache")
        yield asked
        server.shutdown()


@pytest.fixture
def purchases(monkeypatch):
    """Serves a spreadsheet with the authors' columns, and makes it the expected one."""
    brands, book, buffer = rng().integers(4, size=(20, 9)), xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet1")
    rows = [(unit, occasion + 1, int(brand)) for (unit, occasion), brand in np.ndenumerate(brands)]
    for i, row in enumerate([("idconsumer", "conta", "brand"), *rows]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(buffer)
    content = buffer.getvalue()
    SERVED.write_bytes(content)
    expected = ketchup.SOURCE._replace(size=len(content), sha256=hashlib.sha256(content).hexdigest())
    monkeypatch.setattr(ketchup, "SOURCE", expected)
    return brands


def test_the_file_is_fetched_once_and_again_if_the_copy_is_damaged(purchases, requests):
    for _ in range(2):
        np.testing.assert_array_equal(ketchup.read(None, download=True).expand().y, purchases)
    assert len(requests) == 1
    CACHED.write_bytes(b"damaged")
    np.testing.assert_array_equal(ketchup.read(None, download=True).expand().y, purchases)
    assert len(requests) == 2


def test_nothing_is_fetched_unless_asked_for_and_needed(purchases, requests, cli):
    assert cli(*QUICK)[0] == 0
    assert cli("replicate", "graham", "replications=2", "t=6", "plots=false", "jobs=1", "--download")[0] == 0
    assert ketchup.read(SERVED.parent, download=True).n_units == 20
    assert not requests


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: SERVED.unlink(), "not found"),
        (lambda: SERVED.write_bytes(SERVED.read_bytes()[:-1]), "expected SHA-256"),
        (lambda: SERVED.write_bytes(SERVED.read_bytes() + b"0"), "expected SHA-256"),
        (lambda: Path("cache").touch(), "Cannot write"),
    ],
)
def test_a_failure_says_how_to_get_the_file_by_hand(purchases, cli, change, cause):
    change()
    code, _, error = cli(*QUICK, "--download")
    assert code == 3
    assert all(text in error for text in (cause, ketchup.SOURCE.url, ketchup.SOURCE.sha256, "--data DIR"))
    assert not CACHED.exists()
    assert not Path("study").exists()


def test_a_mirror_that_is_no_address(monkeypatch):
    monkeypatch.setenv(ketchup.SOURCE.variable, "nonsense")
    with pytest.raises(StatedepError, match="Cannot fetch nonsense"):
        ketchup.read(None, download=True)


@needs_data
def test_the_authors_own_file_has_the_expected_digest_and_content():
    SERVED.write_bytes((DATA / SERVED.name).read_bytes())
    fetched, extracted = ketchup.read(None, download=True), ketchup.read(DATA / "ketchup.csv")
    np.testing.assert_array_equal(fetched.expand().y, extracted.expand().y)
