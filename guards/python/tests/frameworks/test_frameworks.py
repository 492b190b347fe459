"""The same cases for each way to protect a view."""

import asyncio
import unittest
from functools import cache

import django
import flask
import httpx
from django.conf import settings
from django.core.asgi import get_asgi_application
from django.core.cache import cache as cache_backend
from django.core.wsgi import get_wsgi_application
from django.http import JsonResponse
from django.test import override_settings
from django.urls import path
from fastapi import Depends, FastAPI, Request, Security
from sessiond import AUDIENCE, add_user, ban, guard

from sessiond_guard import Auth, asgi
from sessiond_guard import django as for_django
from sessiond_guard import fastapi as for_fastapi
from sessiond_guard import flask as for_flask

ORIGIN = "http://app.example.com"
PAGE_CACHE = "django.middleware.cache.CacheMiddleware"

settings.configure(SESSIOND_GUARD=guard, ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"], SECRET_KEY="a")
django.setup()
urlpatterns = []
shared_user = cache(add_user)


def wsgi_client(app):
    return httpx.Client(transport=httpx.WSGITransport(app), base_url=ORIGIN).request


def asgi_client(app):
    async def request(*args, **kwargs):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url=ORIGIN) as client:
            return await client.request(*args, **kwargs)

    return lambda *args, **kwargs: asyncio.run(request(*args, **kwargs))


class Cases:
    """`protect(**options)` returns a client for an app whose route /me returns the user's id."""

    def test_a_token_passes_until_its_user_is_banned(self):
        request, user = self.protect(scopes="FILE_READ"), add_user()
        headers = {"authorization": f"Bearer {user.token}"}
        self.assertEqual(request("GET", "/me", headers=headers).json(), {"id": user.id})
        ban(user)
        self.assertEqual(request("GET", "/me", headers=headers).status_code, 403)

    def test_a_denial_is_sent_as_it_is(self):
        response = self.protect()("GET", "/me", headers={"authorization": "bad"})
        denial = guard.check("bad")
        self.assertEqual((response.status_code, response.content), (401, denial.content))
        self.assertLessEqual(denial.headers.items(), dict(response.headers).items())
        self.assertIn("invalid_token", response.headers["www-authenticate"])

    def test_requirements(self):
        user = shared_user()
        for options, token, status in [
            ({"roles": "editor"}, user.token, 403),
            ({"audience": AUDIENCE}, user.access_token, 200),
            ({"audience": AUDIENCE}, user.token, 401),
            ({}, user.access_token, 401),
        ]:
            response = self.protect(**options)("GET", "/me", headers={"authorization": token})
            self.assertEqual(response.status_code, status, options)
        response = self.protect(audience=None)("GET", "/me", headers={"authorization": user.token})
        self.assertIn(response.status_code, (400, 401))

    def test_cookies_are_opt_in(self):
        cookie = {"cookie": shared_user().cookie}
        self.assertEqual(self.protect()("GET", "/me", headers=cookie).status_code, 401)
        request = self.protect(cookies=True)
        for origin, status in [(ORIGIN, 200), ("http://other.example.com", 403)]:
            response = request("POST", "/me", headers=cookie | {"origin": origin})
            self.assertEqual(response.status_code, status)
        response = request("GET", "/me?a=b", headers={"sec-fetch-mode": "navigate"})
        self.assertEqual(response.status_code, 302)
        self.assertEqual(
            httpx.URL(response.headers["location"]).params["return"], f"{ORIGIN}/me?a=b"
        )


class WholeAppCases(Cases):
    def test_only_public_paths_are_not_checked(self):
        request = self.protect(public=["/health"])
        statuses = [request("GET", each).status_code for each in ("/health", "/healthy", "/")]
        self.assertEqual(statuses, [404, 401, 401])


class FastApiDependency(Cases, unittest.TestCase):
    def protect(self, handles_denials=True, **options):
        app, required = FastAPI(), for_fastapi.Require(guard, **options)
        if handles_denials:
            for_fastapi.handle_denials(app)

        @app.get("/me")
        @app.post("/me")
        def me(auth: Auth = Depends(required)):
            return {"id": auth.user.id}

        return asgi_client(app)

    def test_a_denial_needs_no_handler(self):
        response = self.protect(handles_denials=False)("GET", "/me")
        self.assertEqual(response.status_code, 401)
        self.assertEqual(response.json(), {"detail": guard.check(None).body})

    def test_the_scopes_of_security_are_added_to_the_requirements(self):
        for scope, options, status in [
            ("FILE_READ", {}, 200),
            ("STAFF_MODIFY_ACCOUNTS", {}, 403),
            ("FILE_READ", {"roles": "editor"}, 403),
        ]:
            app, required = FastAPI(), for_fastapi.Require(guard, **options)
            app.get("/", dependencies=[Security(required, scopes=[scope])])(lambda: "")
            response = asgi_client(app)("GET", "/", headers={"authorization": shared_user().token})
            self.assertEqual(response.status_code, status, scope)

    def test_the_openapi_document_names_the_token(self):
        document = self.protect()("GET", "/openapi.json").json()
        self.assertEqual(document["paths"]["/me"]["get"]["security"], [{"sessiond": []}])


class AsgiMiddleware(WholeAppCases, unittest.TestCase):
    def protect(self, **options):
        app = FastAPI()
        app.add_middleware(asgi.GuardMiddleware, guard=guard, **options)

        @app.api_route("/me", methods=["GET", "POST"])
        async def me(request: Request):
            return {"id": request.auth.user.id}

        return asgi_client(app)


def flask_view():
    return {"id": flask.g.auth.user.id}


class FlaskDecorator(Cases, unittest.TestCase):
    view = staticmethod(flask_view)

    def protect(self, **options):
        app = flask.Flask(__name__)
        app.route("/me", methods=["GET", "POST"])(for_flask.require(guard, **options)(self.view))
        return wsgi_client(app)


class FlaskAsyncView(FlaskDecorator):
    @staticmethod
    async def view():
        return flask_view()


class FlaskApp(WholeAppCases, unittest.TestCase):
    def protect(self, methods=("GET", "POST"), **options):
        app = flask.Flask(__name__)
        for_flask.protect(app, guard, **options)
        app.route("/me", methods=methods)(flask_view)
        return wsgi_client(app)

    def test_options_is_not_checked_unless_it_would_run_the_view(self):
        self.assertEqual(self.protect()("OPTIONS", "/me").status_code, 200)
        self.assertEqual(self.protect(["OPTIONS"])("OPTIONS", "/me").status_code, 401)


class FlaskBlueprint(Cases, unittest.TestCase):
    def protect(self, **options):
        app, blueprint = flask.Flask(__name__), flask.Blueprint("private", __name__)
        for_flask.protect(blueprint, guard, **options)
        blueprint.route("/me", methods=["GET", "POST"])(flask_view)
        app.register_blueprint(blueprint)
        app.get("/open")(lambda: "open")
        return wsgi_client(app)

    def test_the_rest_of_the_app_is_not_checked(self):
        self.assertEqual(self.protect()("GET", "/open").text, "open")


def django_view(request):
    assert request.sessiond_auth is request.auth
    return JsonResponse({"id": request.auth.user.id}, headers=request.GET.dict())


async def django_async_view(request):
    return django_view(request)


class DjangoDecorator(Cases, unittest.TestCase):
    view, is_asgi = staticmethod(django_view), False

    def protect(self, **options):
        return self.client_for(for_django.require(**options)(self.view))

    def test_the_page_cache_does_not_store_a_private_response(self):
        headers = {"authorization": shared_user().token}
        for query, status in [("", 401), ("?cache-control=public", 200)]:
            cache_backend.clear()
            request = self.protect_with_page_cache()
            self.assertEqual(request("GET", f"/me{query}", headers=headers).status_code, 200)
            self.assertEqual(request("GET", f"/me{query}").status_code, status)

    def protect_with_page_cache(self):
        with override_settings(MIDDLEWARE=[PAGE_CACHE]):
            return self.protect()

    def client_for(self, view):
        urlpatterns[:] = [path("me", view)]
        if self.is_asgi:
            return asgi_client(get_asgi_application())
        return wsgi_client(get_wsgi_application())


class DjangoAsyncView(DjangoDecorator):
    view, is_asgi = staticmethod(django_async_view), True


class DjangoAsyncViewUnderWsgi(DjangoDecorator):
    view = staticmethod(django_async_view)


class DjangoMiddleware(WholeAppCases, DjangoDecorator):
    def protect_with_page_cache(self):
        return self.protect(outer=[PAGE_CACHE])

    def protect(self, outer=(), **options):
        middleware = [*outer, "sessiond_guard.django.guard_middleware"]
        with override_settings(MIDDLEWARE=middleware, SESSIOND_MIDDLEWARE=options):
            return self.client_for(self.view)


class DjangoMiddlewareUnderAsgi(DjangoMiddleware):
    is_asgi = True
