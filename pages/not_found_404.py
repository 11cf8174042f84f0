import dash
from dash import dcc

from gplvm_wphm.dashboard.components import page

dash.register_page(__name__, title="Not found · GPLVM-WPHM")

layout = page(
    "Page not found", "There is nothing at this address.", dcc.Link("Go to the cohort", href="/")
)
