"""The first question: what does it cost, and how sure are we?"""

from collections.abc import Iterator

from strongopf._support import number_text
from strongopf.case import wording
from strongopf.options import gap_percent
from strongopf.report.charts import closing_chart, time_chart
from strongopf.report.markup import OPEN_ROWS, Html, number, row, table, tag
from strongopf.report.subject import Subject

CHECKED = "which “strongopf verify” checks without a solver"


def cost_section(subject: Subject) -> Html:
    result = subject.result
    question = "What are the losses" if result.objective == "losses" else "What does it cost"
    stopped = f"The {result.stopped} stopped the solve early. These are the best figures found so far."
    progress = closing_chart(subject), _rounds(subject), time_chart(subject)
    return tag(
        "section",
        tag("h2", f"{question}, and how sure are we?"),
        tag("p.lead", _verdict(subject)),
        tag("p.warning", stopped) if result.stopped else "",
        tag("div.cards", *_cards(subject)),
        tag("p", " ".join(_evidence(subject))),
        tag("div.pair", *progress) if result.rounds else "",
        tag("ul.notes", *(tag("li", note) for note in result.notes)) if result.notes else "",
        id="cost",
    )


def _verdict(subject: Subject) -> str:
    result, unit = subject.result, subject.units.total
    verb = "loses" if result.objective == "losses" else "costs"
    kind = "secure" if result.security and not result.security.screened else "feasible"
    if result.status == "infeasible" and any(
        each.status == "conflict" for each in result.contingencies or ()
    ):
        return "No dispatch survives all the outages. That is proved."
    if result.status == "infeasible":
        return "No dispatch meets all the limits. This is proved. It is not a failure of the solver."
    if wording.doubt(result.ignored) in result.notes:
        return "The modelled part of the network has no dispatch. The whole network may have one."
    proved = "No bound was proved."
    if result.lower_bound is not None:
        proved = f"No {kind} dispatch {verb} less than {number_text.bound(result.lower_bound)} {unit}."
    if result.upper_bound is not None:
        return f"The dispatch found {verb} {number_text.cost(result.upper_bound)} {unit}. {proved}"
    if result.status == "bounded":
        return f"{proved} No dispatch was asked for, so it is not known whether one exists."
    return f"No dispatch was found, and the case was not proved infeasible. {proved}"


def _cards(subject: Subject) -> Iterator[Html]:
    result, units = subject.result, subject.units
    for title, value, written, unit in (
        (f"{units.noun} of the dispatch", result.upper_bound, number_text.cost, units.total),
        ("proved lower bound", result.lower_bound, number_text.bound, units.total),
        ("gap: the most that could be saved", result.gap_percent, number_text.gap, ""),
    ):
        if value is not None:
            yield tag("div", tag("span", title), tag("b", written(value)), f" {unit}")


def _evidence(subject: Subject) -> Iterator[str]:
    result, certified = subject.result, subject.result.certified_bound
    if result.max_violation is not None:
        error = number(result.max_violation, 2)
        yield f"The dispatch meets the AC equations and every limit, with an error of at most {error} p.u."
    if result.shed_mw == 0:
        yield f"Load could be shed at {number(result.shed_price or 0)} {subject.units.price}, and none is."
    if result.certificate is None:
        return
    if certified is not None and result.lower_bound is not None:
        if number_text.bound(certified) == number_text.bound(result.lower_bound):
            yield f"The bound has a certificate, {CHECKED}."
            return
        gap = gap_percent(result.upper_bound, certified, result.zero_tolerance)
        yield (
            f"The certificate, {CHECKED}, proves {number_text.bound(certified)}"
            f" {subject.units.total}{'' if gap is None else f', a gap of {number_text.gap(gap)}'}."
            " The rest of the bound was proved by steps that a certificate cannot carry."
        )
    elif result.status == "infeasible":
        yield f"The proof is a certificate, {CHECKED}."


def _rounds(subject: Subject) -> Html:
    """Every round; of very many, an even sample that ends with the last."""
    rounds = list(enumerate(subject.result.rounds, 1))
    step = max(-(-len(rounds) // OPEN_ROWS), 1)
    cuts = ["cuts"] if any(each.cuts for _, each in rounds) else []
    rows = [
        row(
            f"{place}. {each.stage}",
            *([f"{each.cuts:,}"] if cuts else []),
            f"{each.seconds:.2f}",
            "–" if each.lower_bound is None else number_text.bound(each.lower_bound),
            "–" if each.gap_percent is None else number_text.gap(each.gap_percent),
        )
        for place, each in rounds[::-step][::-1]
    ]
    return tag(
        "div",
        tag("h3", "Rounds" if step == 1 else f"{len(rows)} of the {len(rounds):,} rounds"),
        table(("stage", *cuts, "time, s", "bound", "gap"), rows),
    )
