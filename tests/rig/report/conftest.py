import base64
import shutil
from html.parser import HTMLParser

import pytest

import rig


class Page(HTMLParser):
    """A report as a browser takes it apart."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.images, self.rows, self.text = set(), [], {}, [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, name, attributes):
        attributes = dict(attributes)
        self.tags.add(name)
        self.addresses += [attributes[key] for key in ("src", "href") if key in attributes]
        if name == "img":
            self.images[attributes["alt"]] = base64.b64decode(attributes["src"].partition(",")[2]).decode()
        if name == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if self.lasttag != "style":
            self.text += f"{data}\n"
            if self.rows:
                self.rows[-1].append(data)

    def row(self, *cells):
        return next(row for row in self.rows if all(cell in row for cell in cells))


@pytest.fixture(scope="session")
def read_page():
    return Page


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Writes a report, and gives what it found and its page. Rendering is slow, so it has to be asked for."""

    def write(runs, *, render=False, **options):
        with monkeypatch.context() as patch:
            if not render:
                patch.setattr("rig.report.page.rendered", lambda figure, file_format: b"")
            written = rig.write_report(runs, tmp_path / "report.html", **{"baselines": False, **options})
        return written, Page(written.path)

    return write


@pytest.fixture
def folder(tmp_path, recorded_session):
    """A folder of one's own, with the session's validation run and model."""
    session, copy = recorded_session("paper"), tmp_path / "runs"
    copy.mkdir()
    for path in (session.runs[3].path, session.model_path):
        shutil.copy(path, copy)
    return copy
