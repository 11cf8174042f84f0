"""The dashboard. Run `python app.py`, or give `app:server` to a WSGI server."""

# Each job's process imports this file again under that name. It must not build a second app,
# which would clear away the files that the first is working on.
if __name__ != "__mp_main__":
    from gplvm_wphm.dashboard.server import create_app, serve

    app = create_app()
    server = app.server

if __name__ == "__main__":
    serve(app)
