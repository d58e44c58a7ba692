"""The report as a listener meets it, in headless Chromium."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from tfsep import audio
from tfsep.corpora import TWO_STEMS, open_corpus
from tfsep.evaluation import Excerpts, evaluate, write_report

NAMES = ["plain", '</script><img src=x onerror="document.title=1"><!-- $style & 猫']
# Each signal climbs 100 Hz a second from its own pitch, so its sound tells what plays, and where.
VOCALS, BAND, ESTIMATE = 500, 1500, 2500
SECONDS = 6

# Routes all that the page plays through an analyser, and reads the pitches in it.
EAR = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    window.ear ??= new AnalyserNode(this.context, { fftSize: 4096, smoothingTimeConstant: 0 });
    connect.call(this, ear);
  }
  return connect.call(this, target);
};
window.pitches = () => {
  if (!window.ear) return [];
  const levels = new Float32Array(ear.frequencyBinCount);
  ear.getFloatFrequencyData(levels);
  return [...levels.keys()]
    .filter((bin) => levels[bin] > Math.max(-40, levels[bin - 1], levels[bin + 1]))
    .map((bin) => (bin * ear.context.sampleRate) / ear.fftSize);
};
"""


def climbing(pitch):
    time = np.arange(SECONDS * 8000)[:, None] / 8000
    return (0.3 * np.sin(2 * np.pi * (pitch + 50 * time) * time)).astype(np.float32)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    audio.write(folder / "song/vocals.wav", climbing(VOCALS), 8000)
    audio.write(folder / "song/accompaniment.wav", climbing(BAND), 8000)
    (folder / "song/activity.lab").write_text("1 3 sing\n")
    [track] = open_corpus(folder)

    def estimate(track, song):
        vocals = climbing(ESTIMATE) if track.name == NAMES[1] else 0.9 * song.stems["vocals"]
        return {"vocals": vocals, "accompaniment": song.mixture}

    tracks, excerpts = [replace(track, name=name) for name in NAMES], Excerpts()
    scores = evaluate(
        tracks, estimate, TWO_STEMS, detect=lambda *_: np.arange(100 * SECONDS), excerpts=excerpts
    )
    write_report(scores, folder / "report.html", excerpts)
    return folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    switched_off = ["gpu", "quic", "background-networking", "component-update", "sync"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=chromium, args=[f"--disable-{feature}" for feature in switched_off]
        )


@pytest.fixture
def page(browser, report):
    """Fails the test if the page reports an error or asks for another file."""
    context, problems, requests = browser.new_context(offline=True), [], []
    page = context.new_page()
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.add_init_script(EAR)
    page.goto(report.as_uri())
    yield page
    context.close()
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def listen_for(page, *signals):
    """Wait until just `signals` are heard. Returns their position in seconds, and the page's."""
    for _ in range(200):
        pitches, shown = page.evaluate("[pitches(), position.valueAsNumber]")
        if len(pitches) == len(signals):
            positions = (np.array(pitches) - signals) / 100
            if ((positions > -0.2) & (positions < SECONDS + 0.2)).all():
                return positions, shown
        page.wait_for_timeout(25)
    pytest.fail(f"expected to hear {signals}, not {pitches}")


def test_switching_keeps_the_position(page):
    page.locator("#position").fill("2")
    page.get_by_role("button", name="Play").click()
    [start], _ = listen_for(page, ESTIMATE)
    assert start > 1.8
    switches = [
        (lambda: page.keyboard.press("3"), [VOCALS]),
        (page.get_by_role("button", name="1 Mixture").click, [VOCALS, BAND]),
        (lambda: page.keyboard.press("3"), [VOCALS]),
        (page.get_by_role("button", name="Accompaniment").click, [BAND]),
    ]
    for switch, signals in switches:
        before = float(page.input_value("#position"))
        switch()
        heard, shown = listen_for(page, *signals)
        # The distances are taken around the loop.
        assert np.all((heard - shown + 0.5) % SECONDS < 1)
        assert (shown - before) % SECONDS < 2
    page.get_by_role("button", name="Pause").click()
    listen_for(page)


def test_a_click_on_a_spectrogram_plays_it_from_there(page):
    page.select_option("#track", label="plain (20.00 dB)")
    plot = page.locator(".plot").nth(1)
    plot.click(position={"x": plot.bounding_box()["width"] / 2, "y": 20})
    [heard], _ = listen_for(page, VOCALS)
    assert SECONDS / 2 - 0.2 < heard < SECONDS / 2 + 2


def test_a_spectrogram_shows_a_pitch_at_its_label(page):
    # The vocals pass 1 kHz after five seconds.
    brightest = page.get_by_alt_text("Spectrogram of the truth").evaluate(
        """async (image) => {
          await image.decode();
          const { naturalWidth: width, naturalHeight: height } = image;
          const canvas = new OffscreenCanvas(width, height).getContext("2d");
          canvas.drawImage(image, 0, 0);
          const column = canvas.getImageData((width * 5) / 6, 0, 1, height).data;
          const greens = column.filter((_, index) => index % 4 === 1);
          return 100 * (1 - greens.indexOf(Math.max(...greens)) / height);
        }"""
    )
    label = page.get_by_text("1 kHz").last.evaluate("(tick) => parseFloat(tick.style.bottom)")
    assert brightest == pytest.approx(label, abs=2)


def test_names_stay_text_and_tables_sort(page):
    assert page.title() == "Separation scores"
    assert page.locator("img").count() == 3
    assert page.locator("option").last.text_content().startswith(NAMES[1])
    assert page.locator("circle title").nth(1).text_content().startswith(NAMES[1])
    assert page.get_by_role("img", name="ROC curve").is_visible()
    table = page.locator("section", has_text="Vocals by track")
    for expected in (NAMES, NAMES[::-1]):
        table.get_by_role("button", name="Whole SDR").click()
        assert table.locator("tbody th").all_text_contents() == expected
