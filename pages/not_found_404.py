import dash

from gplvm_wphm.dashboard.components import link, page

dash.register_page(__name__, title="Not found · GPLVM-WPHM")

layout = page("Page not found", "There is nothing at this address.", link("Go to the cohort", "/"))
