"""A Flask backend with one small route, behind whatever CHECK names."""

from flask import Flask, g, request

from checks import ANONYMOUS, CHECK, guard_options, offline_check
from sessiond_guard import Guard
from sessiond_guard.flask import require

app = Flask(__name__)

if CHECK == "none":

    @app.get("/reports")
    def reports():
        return {"reportsFor": ANONYMOUS}

elif CHECK == "lease":

    @app.get("/reports")
    @require(Guard(**guard_options()), scopes=["FILE_READ"])
    def reports():
        return {"reportsFor": g.auth.user.id}

elif CHECK == "offline":
    verify = offline_check()

    @app.get("/reports")
    def reports():
        return {"reportsFor": verify(request.environ["HTTP_AUTHORIZATION"])}

else:
    raise ValueError(f"Unknown CHECK: {CHECK}")
