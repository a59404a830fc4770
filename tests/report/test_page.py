"""The page as a browser would read it, for every kind of result."""

import json
import re
import shutil
import subprocess
import sys
from base64 import b64encode
from dataclasses import replace
from hashlib import sha256
from html import escape
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from networks import FEATURES, random_network

import strongopf
from strongopf.case import columns as col
from strongopf.cli.summary import describe
from strongopf.report import render

CASES = Path(__file__).parents[2] / "cases"
HOSTILE = "</script><img src=x onerror=alert(1)><!--\"'&amp;"


class Page(HTMLParser):
    """Checks that the markup nests, fetches nothing and holds no NaN."""

    def __init__(self, result):
        super().__init__()
        self.html, self.open, self.tags, self.text, self.scripts = render(result), [], [], "", []
        self.feed(self.html)
        assert not self.open
        assert not re.search(r"\b(nan|inf|None)\b(?! is)", self.text + str(self.tags).replace("'none'", ""))
        assert not re.search(r"https?:|url\(|@import", self.html)
        self.data = json.loads(self.scripts[0])
        self.sections = [attributes["id"] for name, attributes in self.tags if name == "section"]

    def handle_starttag(self, name, attributes):
        self.tags.append((name, dict(attributes)))
        assert not any(key in ("src", "href") or key.startswith("on") for key, _ in attributes)
        if name != "meta":
            self.open.append(name)

    def handle_endtag(self, name):
        assert self.open.pop() == name

    def handle_data(self, data):
        if self.open[-1:] == ["script"]:
            self.scripts.append(data)
        elif self.open[-1:] != ["style"]:
            self.text += data + "\n"


@pytest.fixture(scope="module")
def demo():
    """The plain SOCP leaves a gap to show."""
    return strongopf.solve("demo", "socp")


def test_the_three_questions_come_in_order(demo, tmp_path):
    page = Page(demo)
    assert page.sections == ["cost", "limits", "gap"]
    assert f"costs {demo.upper_bound:,.2f} $/h" in page.text
    assert f"less than {np.floor(demo.lower_bound * 100) / 100:,.2f} $/h" in page.text
    assert page.data["bus"]["price, $/MWh"] == pytest.approx(demo.bus.lmp_p, rel=1e-4)
    assert sum(page.data["bus"]["share of the gap, %"]) == pytest.approx(100, abs=0.2)
    assert f"sha256-{b64encode(sha256(page.scripts[1].encode()).digest()).decode()}" in page.html
    demo.report(tmp_path / "demo.html")
    assert (tmp_path / "demo.html").read_text("utf-8") == page.html


def test_the_branches_drawn_in_red_are_those_at_their_rating(demo):
    page = Page(demo)
    (red,) = (each["d"] for name, each in page.tags if name == "path" and each.get("class") == "binding")
    x, y, (f, t) = page.data["x"], page.data["y"], page.data["ends"]
    full = np.flatnonzero(demo.branch.loading_percent > 99.99)
    assert red == "".join(f"M{x[f[k]]} {y[f[k]]} {x[t[k]]} {y[t[k]]}" for k in full)


def test_names_stay_text(demo):
    case = demo.case.replace(name=HOSTILE, source=HOSTILE, bus_names=[HOSTILE] * len(demo.case.bus))
    rounds = tuple(replace(each, stage=HOSTILE) for each in demo.rounds)
    page = Page(replace(demo, case=case, method=HOSTILE, notes=(HOSTILE,), rounds=rounds))
    assert "<img" not in page.html and len(page.scripts) == 2
    assert f"({HOSTILE})" in page.text and page.data["labels"][0].endswith(f"({HOSTILE})")


@pytest.mark.parametrize("path", sorted(CASES.glob("*.m")), ids=lambda path: path.stem)
def test_every_awkward_case(path):
    result = strongopf.solve(path, "socp")
    page = Page(result)
    assert len(page.data["x"]) == result.case.in_service("bus").sum()
    assert page.data["rows"] == (np.flatnonzero(result.case.in_service("branch")) + 1).tolist()
    assert "<b>East" not in page.html


def test_rows_out_of_service_are_counted_and_not_drawn():
    result = strongopf.solve(random_network(1, 12, FEATURES).case)
    page = Page(result)
    assert "12 buses (and 1 out of service)" in page.text and "2 DC lines (and 2 out of service)" in page.text
    assert page.data["labels"] == list(map(str, result.bus.id[1:]))


def test_one_bus_and_no_branch():
    case = strongopf.load("demo")
    gen = case.gen[:1]
    bus = case.bus[case.bus_index(gen[:, col.GEN_BUS])].copy()
    bus[:, col.PD] = gen[:, [col.PMIN, col.PMAX]].mean()
    alone = case.replace(bus=bus, gen=gen, gencost=case.gencost[:1], branch=case.branch[:0], bus_names=None)
    page = Page(strongopf.solve(alone))
    assert "1 bus, 1 generator." in page.text and "None is left" in page.text


def test_losses_are_in_megawatts():
    text = Page(strongopf.solve("demo", "socp", objective="losses")).text
    assert "What are the losses" in text and "$" not in text


def test_a_bound_alone():
    result = strongopf.solve("demo", dispatch=False)
    assert "No dispatch was asked for" in Page(result).text
    unknown = Page(
        replace(result, status="unknown", lower_bound=None, certified_bound=None, certificate=None)
    )
    assert "not proved infeasible. No bound was proved." in unknown.text


@pytest.mark.parametrize("after", range(4))
def test_a_stopped_solve_says_so(after):
    news = []
    result = strongopf.solve("demo", callback=lambda each: news.append(each) or len(news) > after)
    assert "The callback stopped the solve early" in Page(result).text


def test_a_dispatch_without_prices(demo):
    tables = {name: type(demo.bus)(getattr(demo, name)) for name in ("bus", "gen", "branch")}
    for table in tables.values():
        table.update({name: table[name] * np.nan for name in table if name.startswith(("mu_", "lmp_"))})
    text = Page(replace(demo, **tables)).text
    assert "No prices" in text and "not known" in text


def test_a_bound_beyond_the_certificate_is_told_apart(demo):
    text = Page(replace(demo, lower_bound=(demo.lower_bound + demo.upper_bound) / 2)).text
    assert f"proves {np.floor(demo.certified_bound * 100) / 100:,.2f}" in text
    assert "of the earlier gap" in text and "Further steps narrowed that" in text
    assert "earlier gap" not in Page(demo).text


def test_very_many_rounds_end_with_the_last(demo):
    assert f"1000. {demo.rounds[-1].stage}" in Page(replace(demo, rounds=(demo.rounds * 1000)[-1000:])).text


def test_an_infeasible_case_shows_its_conflict():
    result = strongopf.solve(CASES / "too_much_load.m")
    page = Page(result)
    assert page.sections == ["cost", "conflict"] and result.conflict.summary in page.text
    assert result.conflict.items and all(item.sentence in page.text for item in result.conflict.items)
    assert sum(page.data["bus"]["load shed, MW"]) == pytest.approx(result.conflict.shed_mw_enough, rel=1e-3)
    assert "does not hold an explanation" in Page(replace(result, conflict=None)).text


@pytest.mark.parametrize(
    ("table", "column", "factor"), [("bus", col.PD, 4), ("gen", [col.PMIN, col.PMAX], 30)]
)
def test_conflicts_of_shortage_and_of_surplus(table, column, factor):
    case = random_network(2, 20, ["dc_lines", "out_of_service"]).case
    changed = getattr(case, table).copy()
    changed[:, column] = factor * np.abs(changed[:, column])
    result = strongopf.solve(case.replace(**{table: changed}))
    text = Page(result).text
    assert result.conflict.items
    assert all(item.sentence in text for item in (*result.conflict.items, *result.conflict.behind))


def test_a_path_that_cannot_be_written(demo, tmp_path):
    with pytest.raises(strongopf.OutputError, match="no folder"):
        demo.report(tmp_path / "missing" / "demo.html")


def in_a_browser(html, folder):
    """The page after its scripts have run."""
    (path := folder / "page.html").write_text(html, "utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    command = ["chromium", *flags.split(), f"--user-data-dir={folder / 'profile'}", path.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_pointing_and_searching_in_a_browser(demo, tmp_path):
    names = [HOSTILE, *(f"place {k}" for k in range(1, len(demo.case.bus)))]
    html = render(replace(demo, case=demo.case.replace(bus_names=names)))
    user = """<script>
    const svg = document.querySelector(".map svg"), input = document.querySelector(".tools input");
    const zooms = [], zoom = () => zooms.push(10000 / svg.viewBox.baseVal.width > 1);
    const point = (x, y) => {
      const at = new DOMPoint(x, y).matrixTransform(svg.getScreenCTM());
      svg.dispatchEvent(new PointerEvent("pointermove", { clientX: at.x, clientY: at.y }));
      return document.querySelector(".tip").textContent;
    };
    input.value = "onerror"; input.dispatchEvent(new Event("change")); zoom();
    const bus = point(net.x[0], net.y[0]);
    document.querySelector(".tools button:last-child").click(); zoom();
    const row = document.querySelector("tr[data-at]"); row.click(); zoom();
    const branch = point(...row.dataset.at.split(" ").map(Number));
    const seen = { bus, branch, zooms, row: row.cells[0].lastChild.data, images: document.images.length };
    document.body.textContent = "seen:" + encodeURIComponent(JSON.stringify(seen));
    </script></body>"""
    html = re.sub("script-src '[^']*'", "script-src 'unsafe-inline'", html).replace("</body>", user)
    dom = in_a_browser(html, tmp_path)
    seen = json.loads(unquote(re.search("<body>seen:([^<\n]*)", dom)[1]))
    assert seen["bus"].startswith(f"bus {demo.bus.id[0]} ({HOSTILE})\nprice")
    assert seen["row"] in seen["branch"] and "loading, %: 100" in seen["branch"]
    assert seen["zooms"] == [True, False, True] and seen["images"] == 0


def test_tables_go_into_pandas(demo):
    pytest.importorskip("pandas")
    frames = demo.to_pandas()
    assert list(frames) == ["bus", "gen", "branch", "dcline", "rounds"]
    assert np.array_equal(frames["branch"]["pf_mw"], demo.branch.pf_mw)
    assert tuple(frames["bus"]["name"]) == demo.case.bus_names
    assert frames["rounds"]["gap_percent"].iloc[-1] == demo.gap_percent
    before = demo.bus.vm[0]
    frames["bus"].loc[0, "vm"] = 0
    assert demo.bus.vm[0] == before


def test_without_pandas_the_error_says_what_to_install(demo, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(strongopf.MissingExtraError, match="pip install pandas"):
        demo.to_pandas()


def test_the_bound_has_a_chart_only_if_it_rose_several_times(demo):
    once, often = Page(demo), Page(strongopf.solve("demo", "ssdp", rounds=3))
    assert "round by round" in often.text and "round by round" not in once.text
    assert "Where the time went" in once.text


def test_the_gap_lies_behind_numbered_buses(demo):
    drawing = Page(demo).html.partition('aria-label="The gap by bus"')[2].partition("</svg>")[0]
    assert (
        0
        < drawing.rindex('class="bubble"')
        < drawing.index('class="round"')
        < drawing.index('class="labels"')
    )


def test_the_page_and_the_terminal_count_alike():
    result = strongopf.solve(CASES / "out_of_service.m")
    sizes = describe(result.case).text.partition(": ")[2]
    assert "out of service" in sizes and f"{sizes}. Method" in Page(result).text


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_nothing_overflows_at_a_phones_width(demo, tmp_path):
    """In a frame, as the browser's own window cannot be so narrow."""
    measure = 'document.body.textContent = "width:" + this.contentDocument.documentElement.scrollWidth'
    page, script = escape(render(demo)), escape(measure)
    frame = f'<iframe width="320" height="9000" srcdoc="{page}" onload="{script}"></iframe>'
    assert int(re.search(r"<body>width:(\d+)", in_a_browser(frame, tmp_path))[1]) <= 320
