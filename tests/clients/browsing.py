"""What the tests of both pages share."""

from support import SCREENSHOTS


def look(page, name):
    """Saves a wide and a narrow screenshot. At neither width may the page scroll sideways, or an image be broken."""
    for width, label in [(390, "narrow"), (1280, "wide")]:
        page.set_viewport_size({"width": width, "height": 900})
        # The map is drawn again for the new width.
        page.evaluate("new Promise(requestAnimationFrame)")
        page.wait_for_selector("[aria-busy=true]", state="detached")
        page.screenshot(path=SCREENSHOTS / f"{name}-{label}.png", full_page=not page.locator("dialog[open]").count())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.complete && image.naturalWidth > 0)")
    assert page.locator("img[src=x]").count() == 0


def table(locator):
    return [[cell.strip() for cell in row.locator("th, td").all_text_contents()] for row in locator.locator("tr").all()]
