"""The report's size and time to write, for docs/report.md; and the README's picture, through Chromium."""

import io
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from common import ROOT, markdown, publish

import strongopf
from strongopf._support.files import write_atomically

CASES = "demo", "case118", "case3375wp"
PICTURE = ROOT / "docs" / "images" / "report.png"
#: The picture is the top of the page: the answer, and the drawing with its legend.
EXCERPT = """<style>
#cost > :not(.cards), #limits > :not(.map), #gap, footer, .tools { display: none !important }
.cards { margin-top: 14px }
</style></head>"""


def picture(page: Path, chromium: str) -> None:
    from PIL import Image, ImageOps

    excerpt, shot = page.with_name("excerpt.html"), page.with_name("shot.png")
    excerpt.write_text(page.read_text("utf-8").replace("</head>", EXCERPT), "utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --disable-lcd-text"
    places = f"--user-data-dir={page.parent / 'profile'}", f"--screenshot={shot}", excerpt.as_uri()
    subprocess.run(
        [chromium, *flags.split(), "--window-size=1080,1300", *places], check=True, capture_output=True
    )
    image = Image.open(shot).convert("RGB")
    image = image.crop((0, 0, image.width, ImageOps.invert(image).getbbox()[3] + 20))
    packed = io.BytesIO()
    image.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2).save(packed, "png", optimize=True)
    write_atomically(PICTURE, packed.getvalue())


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "report.html"
        for name in CASES:
            result = strongopf.solve(name)
            began = time.perf_counter()
            result.report(page)
            seconds = time.perf_counter() - began
            rows.append(
                (name, f"{len(result.case.bus):,}", f"{page.stat().st_size / 1e6:.2f}", f"{seconds:.1f}")
            )
        publish("docs/report.md", "report", markdown(("case", "buses", "MB", "seconds"), rows))
        if chromium := shutil.which("chromium"):
            picture(page, chromium)
        else:
            print(f"chromium is not on the path, so {PICTURE.name} stays as it is")


if __name__ == "__main__":
    main()
