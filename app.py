"""The dashboard. Run `python app.py`, or give `app:server` to a WSGI server."""

from gplvm_wphm.dashboard.server import create_app, serve

app = create_app()
server = app.server

if __name__ == "__main__":
    serve(app)
