"""A plan in a notebook."""

from html import escape

from cpsched.site.model.answer import Answer
from cpsched.site.writing import dump_page, wording
from cpsched.support.extras import MissingExtraError

_HEIGHT = 900  # pixels
_MOST_ROWS = 50


def notebook_html(answer: Answer) -> str:
    """The verdict and the page, which a frame keeps apart from the notebook. Without plotly, its tables."""
    bill = [] if answer.cost is None else [f"The bill is {wording.money(answer.cost, answer.site.currency)}."]
    verdict = f"<p>{escape(' '.join([*bill, wording.assurance(answer), *wording.obstacles(answer)]))}</p>"
    try:
        page = escape(dump_page(answer).decode())
    except MissingExtraError:
        runs = wording.run_table(answer, wording.by_start(answer)[:_MOST_ROWS])
        storage = wording.storage_table(answer)
        tables = (runs, (storage[0], storage[1][:_MOST_ROWS]), wording.bill_table(answer))
        return verdict + "".join(_table(*each) for each in tables if each[1])
    frame = f'title="The plan" sandbox="allow-scripts" style="width: 100%; height: {_HEIGHT}px; border: 0"'
    return f'{verdict}<iframe {frame} srcdoc="{page}"></iframe>'


def _table(header: list[str], rows: list[list[str]]) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row('th', header)}{''.join(row('td', cells) for cells in rows)}</table>"
