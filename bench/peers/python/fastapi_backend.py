"""A FastAPI backend with one small route, behind whatever CHECK names.

`lease` and `offline` check in middleware. `dependency` uses the guard through `Depends`, and
`empty-dependency` shows what `Depends` itself costs.
"""

from fastapi import Depends, FastAPI, Request

from checks import ANONYMOUS, CHECK, guard_options, offline_check
from sessiond_guard import AsyncGuard, Auth
from sessiond_guard.asgi import GuardMiddleware
from sessiond_guard.fastapi import Require, handle_denials

app = FastAPI()

if CHECK == "none":

    @app.get("/reports")
    async def reports(request: Request):
        return {"reportsFor": ANONYMOUS}

elif CHECK == "lease":
    app.add_middleware(GuardMiddleware, guard=AsyncGuard(**guard_options()), scopes=["FILE_READ"])

    @app.get("/reports")
    async def reports(request: Request):
        return {"reportsFor": request.auth.user.id}

elif CHECK == "offline":
    verify = offline_check()

    def offline_middleware(app):
        async def checked(scope, receive, send):
            if scope["type"] == "http":
                scope["auth"] = verify(dict(scope["headers"])[b"authorization"])
            await app(scope, receive, send)

        return checked

    app.add_middleware(offline_middleware)

    @app.get("/reports")
    async def reports(request: Request):
        return {"reportsFor": request.auth}

elif CHECK == "dependency":
    handle_denials(app)
    reader = Depends(Require(AsyncGuard(**guard_options()), scopes=["FILE_READ"]))

    @app.get("/reports")
    async def reports(auth: Auth = reader):
        return {"reportsFor": auth.user.id}

elif CHECK == "empty-dependency":

    async def anonymous(request: Request):
        return ANONYMOUS

    @app.get("/reports")
    async def reports(user_id: str = Depends(anonymous)):
        return {"reportsFor": user_id}

else:
    raise ValueError(f"Unknown CHECK: {CHECK}")
