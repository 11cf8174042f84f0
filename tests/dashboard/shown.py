"""Reading numbers and tables back from what the pages and the report show."""

import html
import io
import json
import re
from base64 import b64decode

import pandas as pd

from gplvm_wphm.dashboard.patient import horizons, pins


def numbers(text):
    return [float(n.replace(",", "")) for n in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def _exact(address):
    return pd.read_csv(io.BytesIO(b64decode(address.partition(",")[2])))


class ShownPage:
    """All that a page held once its callbacks had come to rest."""

    def __init__(self, tab, address):
        tab.open(address)
        self.props_of, self.words = tab.props_of, tab.text("_pages_content")
        self.everything = json.dumps(self.props_of["_pages_content"], ensure_ascii=False)

    def table(self, name):
        """Return a table's rows as text, the header first."""

        def children(component):
            return component["props"]["children"]

        head, body = self.props_of[name]["children"]
        return [list(map(children, children(row))) for row in (children(head), *children(body))]

    def csv(self, name):
        return _exact(self.props_of[f"{name}-csv"]["href"])

    def traces(self, name):
        return {trace.get("name"): trace for trace in self.props_of[name]["figure"]["data"]}


class ShownReport:
    """A report's words, and its tables and figures by title."""

    def __init__(self, content):
        source = content.decode().partition("</main>")[0].partition("<main>")[2]
        drawn = re.findall(
            r'json">(.*?)</script>\s*<figcaption><b>Figure \d+\. (.*?)\.</b>', source
        )
        self.figures = {html.unescape(title): json.loads(figure) for figure, title in drawn}
        self.words = self._text(re.sub(r"<script.*?</script>", "", source))
        self.tables = {
            self._text(title): [
                list(map(self._text, re.findall(r"(?s)<t[hd][ >](.*?)</t[hd]>", row)))
                for row in re.findall(r"(?s)<tr>(.*?)</tr>", re.sub(r'scope="\w+">', "", table))
            ]
            for title, table in re.findall(r"(?s)<b>Table \d+\. (.*?)\.</b>(.*?)</table>", source)
        }

    @staticmethod
    def _text(markup):
        return html.unescape(re.sub(r"<[^>]*>", "", markup)).strip()


def pinned(analysis, scenarios, times):
    """Return the table of these pinned scenarios: its rows as shown, and its CSV."""
    stored = None
    for scenario in scenarios:
        stored = pins.changed(analysis, stored, add=vars(scenario))
    table = pins.compared(analysis, stored, horizons.parse(times, "years", analysis.cohort))[1][1]
    rows = [
        [cell.children for cell in row.children] for row in table["scenarios"].children[1].children
    ]
    return rows, _exact(table["scenarios-csv"].href)
