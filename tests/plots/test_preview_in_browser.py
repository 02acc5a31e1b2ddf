"""The preview page, as Chromium shows it."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tests.plots.pages import noisy_steps

pytestmark = pytest.mark.skipif(
    not shutil.which("chromium"), reason="there is no chromium on PATH; Debian packages it"
)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    """Opens p.html, which may neither complain nor fetch anything."""
    contexts, complaints = [], []

    def open_page(width=1200, **options):
        address, viewport = Path("p.html").resolve().as_uri(), {"width": width, "height": 800}
        contexts.append(browser.new_context(viewport=viewport, offline=True, **options))
        page = contexts[-1].new_page()
        for event in ("pageerror", "dialog"):
            page.on(event, lambda complaint: complaints.append(complaint))
        page.on("console", lambda said: said.type != "error" or complaints.append(said))
        page.on("request", lambda sent: sent.url == address or complaints.append(sent))
        page.goto(address)
        press(page)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not complaints


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    page.locator("main[aria-busy=false]").wait_for()


def drawn(page, name):
    """The middle 32×32 of a canvas."""
    pixels = page.locator(name).evaluate(
        """canvas => [...canvas.getContext("2d").getImageData(
            Math.round(canvas.width / 2 - 16), Math.round(canvas.height / 2 - 16), 32, 32).data]"""
    )
    return np.reshape(pixels, (32, 32, 4))[..., :3]


def test_by_keyboard_alone_it_shows_the_pixels_that_its_command_writes(cli, visit):
    before = np.moveaxis(noisy_steps((3, 32, 32)), 0, -1).astype(np.uint8)
    Image.fromarray(before).save("in.png")
    cli("denoise in.png --plot p.html")
    page = visit(permissions=["clipboard-read", "clipboard-write"])
    press(page, "Tab", "ArrowRight", "ArrowRight", *["Tab"] * 4, "Enter")  # strength, then 1:1
    press(page, *["Tab"] * 3, "End")
    np.testing.assert_array_equal(drawn(page, "#wiped"), before)

    press(page, "Home", "Tab", "Tab", "Enter")
    expect(page.locator("#copy")).to_have_text("Copied")
    command = page.evaluate("navigator.clipboard.readText()")
    assert command == "tvcli denoise in.png -o in_tv.png --strength 2"
    cli(command.removeprefix("tvcli "))
    after = np.asarray(Image.open("in_tv.png"))
    np.testing.assert_array_equal(drawn(page, "#wiped"), after)
    removed = before.astype(int) - after
    assert np.corrcoef(drawn(page, "#removed").ravel(), removed.ravel())[0, 1] > 0.99

    press(page, "Shift+Tab", *["+"] * 6, "Shift+ArrowRight")
    expect(page.locator("#magnification")).to_have_text("6400%")
    old, new = (" ".join(map(str, side[16, 17])) for side in (before, after))
    expect(page.locator("#readout")).to_have_text(f"x = 17, y = 16: before {old}, after {new}")


def test_the_mouse_wipes_and_missing_pixels_stand_out(cli, visit):
    data = noisy_steps((32, 32))
    data[:8, :8] = np.nan
    np.save("in.npy", data)
    cli("denoise in.npy --plot p.html")
    page = visit()
    box = page.locator("#wiped").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 50)
    page.mouse.up()
    expect(page.locator("#wipe")).to_have_value("25")
    for width in (1, 1200):  # a window that collapses for a moment
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate("dispatchEvent(new Event('resize'))")
    page.locator("#actual").click()
    np.testing.assert_array_equal(np.ptp(drawn(page, "#wiped"), axis=-1) > 0, np.isnan(data))


def test_names_stay_text_on_a_narrow_dark_screen(cli, visit):
    names = ["</script><script>alert(1)</script>", "<!--<b id=x>$data ${x}" + "w" * 90]
    file = "<img src=x onerror=alert(1)>&amp;.csv"
    table = pd.DataFrame(dict(zip(names, noisy_steps((2, 60)).round(), strict=True)))
    table.insert(0, "day", pd.date_range("2020-01-01", periods=60))
    table.to_csv(file, index=False)
    cli(f"denoise '{file}' -c 2 -c 3 --time day --plot p.html")
    page = visit(width=340, color_scheme="dark")
    expect(page.locator("h1")).to_have_text(file)
    expect(page.locator("#views span")).to_have_text(names)
    assert page.locator("img, #x").count() == 0

    press(page, "Tab", "Tab", "ArrowRight")
    value = table[names[1]][30]
    expect(page.locator("#readout")).to_contain_text(f"day = 2020-01-31: before {value:g},")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert np.asarray(Image.open(io.BytesIO(page.screenshot()))).mean() < 80

    def pictures():
        return page.locator("#signal canvas").evaluate_all("all => all.map(c => c.toDataURL())")

    usual = pictures()
    press(page, *["["] * 4)
    assert [old != new for old, new in zip(usual, pictures(), strict=True)] == [True] * 3
