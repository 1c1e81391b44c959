"""The page in a real Chromium."""

import re
import shutil
import signal

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import rig

pytestmark = [pytest.mark.system, pytest.mark.realtime]

NOTE = '<img src=x onerror="document.title=1"><b>new</b> belt'

# The rightmost column of the angle's canvas that has the curve's blue in it.
CURVE_END = """() => {
  const canvas = document.querySelector("#live-angle canvas");
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let end = 0;
  for (let i = 0; i < data.length; i += 4) {
    if (data[i + 3] > 200 && data[i + 2] - data[i] > 120) end = Math.max(end, (i / 4) % width);
  }
  return end;
}"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    assert program, "Chromium is not installed."
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """Fails the test on a script error, a breach of the page's policy, or a request to another host."""
    opened, complaints = browser.new_page(viewport={"width": 1280, "height": 720}), []
    opened.set_default_timeout(90_000)
    opened.on("pageerror", complaints.append)
    opened.on("console", lambda line: "Security Policy" in line.text and complaints.append(line.text))
    opened.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or complaints.append(sent.url))
    yield opened
    opened.close()
    assert not complaints


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def curve_beyond(page, column):
    for _ in range(600):
        if (end := page.evaluate(CURVE_END)) > column:
            return end
        page.wait_for_timeout(100)
    pytest.fail("The curve does not grow.")


def test_chirp_stop_identify_deploy_putt(page, tolerant_bench, serve_command, recorded, tmp_path):
    page.goto(serve_command("--yes", bench=tolerant_bench.path).url)
    expect(page.locator("#angle")).to_have_text("0.000 rad")
    page.fill("#excite [name=duration]", "120")
    page.fill("#excite [name=note]", NOTE)
    press(page, "Start excitation")
    expect(page.locator("#confirm")).to_contain_text("A chirp of 0.2 N·m for 120 s")
    expect(page.locator("#confirm")).to_contain_text("(-143° to 143°)")
    press(page, "Cancel")
    assert not tolerant_bench.simulator.events()
    press(page, "Start excitation")
    press(page, "Move the club")
    curve_beyond(page, curve_beyond(page, 0) + 30)
    expect(page.get_by_role("button", name="Start excitation")).to_be_disabled()
    page.click("#stop")
    expect(page.locator("#move-outcome")).to_have_text("Stopped on request.")
    assert rig.load_run(tmp_path / "0007-chirp.parquet").cause == "stopped"

    expect(page.locator("#run-list .note").first).to_have_text(NOTE)
    expect(page.locator("#run-list img, #run-list b")).to_have_count(0)

    for name in recorded[:3]:
        page.check(f"#run-list [value='{name}']")
    expect(page.locator("#run-angle .key")).to_have_count(3)
    page.select_option("#identify [name=validation]", recorded[3])
    press(page, "Identify from selected")
    expect(page.locator("#model-list")).to_contain_text("Predicts 0004-multisine to")
    press(page, "Deploy")
    press(page, "Putt")
    press(page, "Start putt")
    press(page, "Move the club")
    expect(page.locator("#move-outcome")).to_contain_text(re.compile(r"Met no ball at (1\.9|2\.0)"))
    expect(page.locator("#live-energy .blank")).to_be_hidden()


def test_on_a_phone_escape_faults_and_stale_data(page, tolerant_bench, serve_command, recorded):
    serve = serve_command("--yes", "--name", NOTE, bench=tolerant_bench.path)
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(serve.url)
    state = page.locator("#state")
    expect(page.locator("#bench")).to_have_text(NOTE)
    page.fill("#excite [name=duration]", "120")
    press(page, "Start excitation")
    press(page, "Move the club")
    expect(state).to_have_text("Running")
    page.locator("#models").scroll_into_view_if_needed()
    expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#live-lateness canvas").bounding_box()["width"] > 280
    page.focus("#excite [name=note]")
    page.keyboard.press("Escape")
    expect(page.locator("#move-outcome")).to_have_text("Stopped on request.")

    tolerant_bench.simulator.inject("drive_error", after=0.1)
    press(page, "Start excitation")
    press(page, "Move the club")
    expect(state).to_have_text("Fault")
    tolerant_bench.simulator.heal()
    press(page, "Clear fault")
    expect(state).to_have_text("Idle")

    serve.process.send_signal(signal.SIGSTOP)
    expect(page.locator("#stale")).to_be_visible()
    expect(page.locator("#angle")).to_have_text("– rad")
    expect(page.get_by_role("button", name="Start excitation")).to_be_disabled()
    page.click("#stop")
    expect(page.locator("#stop-failed")).to_be_visible()
    serve.process.send_signal(signal.SIGCONT)
    expect(state).to_have_text("Idle")
    expect(page.locator("#stale")).to_be_hidden()


def span_of(page, chart):
    return page.get_attribute(chart, "aria-label").rpartition(", ")[2]


def drag_across(page, chart):
    area = page.locator(f"{chart} .u-over")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 20, steps=3)
    page.mouse.up()


def test_zoom_reload_downloads_and_prediction(page, serve_command, recorded, recorded_session, tmp_path):
    model = shutil.copy(recorded_session("paper").model_path, tmp_path)
    page.goto(serve_command("--virtual-time", "--model", model).url)
    expect(page.locator("#prediction-hint")).to_contain_text(re.compile(r"model.json on .*mrad RMS"))
    expect(page.locator("#model-angle .key")).to_have_text(["measured", "predicted"])

    press(page, "Putt")
    press(page, "Start putt")
    expect(page.locator("#move-outcome")).to_contain_text("Met no ball at")
    page.reload()
    curve_beyond(page, 300)
    expect(page.locator("#live-speed .blank")).to_be_hidden()
    expect(page.locator("#live-error .blank")).to_be_hidden()
    whole = span_of(page, "#live-torque")
    drag_across(page, "#live-angle")
    assert span_of(page, "#live-torque") == span_of(page, "#live-angle") != whole

    page.check(f"#run-list [value='{recorded[3]}']")
    with page.expect_response(re.compile(r"from=")) as detail:
        drag_across(page, "#run-angle")
    assert np.diff(detail.value.json()["time"]).max() < 0.0025
    expect(page.locator("#comparison .zoom-out")).to_be_enabled()
    assert span_of(page, "#run-speed") == span_of(page, "#run-torque") == span_of(page, "#run-angle")

    def downloaded(link):
        with page.expect_download() as download:
            link.click()
        return download.value.path().read_bytes()

    assert b"torque" in downloaded(page.locator("#run-list a", has_text="CSV").first)
    assert downloaded(page.get_by_role("link", name=".m", exact=True)).startswith(b"function")
    press(page, "Report")
    assert b"Natural frequency" in downloaded(page.locator("#models-outcome a"))


def test_check_tune_and_a_log_of_ones_own(page, serve_command, recorded_session, tmp_path):
    session = recorded_session("paper")
    page.goto(serve_command("--virtual-time", "--model", session.model_path).url)
    press(page, "Check")
    press(page, "Start check")
    expect(page.locator("#move-outcome")).to_contain_text("No step failed")
    expect(page.locator("#check-steps")).to_contain_text("inertia")
    press(page, "Tune")
    press(page, "Start tuning")
    expect(page.locator("#tune .deployed")).to_have_text("Uses model.json and gains.json.")

    run, log = session.runs[1], tmp_path / "own.csv"
    columns = np.column_stack([run["time"], np.degrees(run["position"]), run["torque"]])
    np.savetxt(log, columns, delimiter=",", header="time,angle,torque", comments="")
    page.set_input_files("#log [name=file]", log)
    page.fill("#log [name=gear_ratio]", "4")
    press(page, "Upload and identify")
    expect(page.locator("#log-outcome")).to_contain_text("--position-unit deg")
    page.fill("#log [name=options]", "--position-unit deg --prior inertia=1")
    press(page, "Upload and identify")
    expect(page.locator("#log-outcome")).to_contain_text("Identified model.json")
    expect(page.locator("#model-list")).to_contain_text("prior")
    expect(page.locator("#prediction-hint")).to_contain_text("on own.csv")


def test_putt_to_a_distance_report_the_roll_and_forget_it(page, serve_command, recorded_session):
    page.goto(serve_command("--virtual-time", "--ball", "--model", recorded_session().model_path).url)
    outcome = page.locator("#move-outcome")
    press(page, "Putt")
    page.select_option("#aim", "distance")
    page.select_option("#putt [name=learn]", "yes")
    press(page, "Start putt")
    expect(outcome).to_contain_text("It should roll 2.00 m. In the simulator it rolled 2.")
    press(page, "Ball")
    page.fill("#rolled [name=distance]", "2.2")
    press(page, "Report roll")
    expect(outcome).to_contain_text("Reports in use: 1.")
    press(page, "Forget rolls")
    expect(outcome).to_contain_text("Strokes on sim")
    expect(outcome).not_to_contain_text("Rolls")
