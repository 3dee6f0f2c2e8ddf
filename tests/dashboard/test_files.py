import re
from posixpath import dirname, join, normpath

from app.dashboard import STATIC

LINKS = re.compile(r'(?:<script[^>]* src=|<link[^>]* href=|<img src=|^import (?:[^"]* from )?)"([^"]+)"', re.MULTILINE)
TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}


def test_the_pages_need_no_key_and_load_every_file_from_the_service_alone(site):
    site.key("viewer")
    waiting, seen = ["/", "/docs"], set()
    while waiting:
        path = waiting.pop()
        reply = site.get(path)
        assert reply.status_code == 200, path
        assert reply.headers["content-type"].startswith(TYPES.get(path.rpartition(".")[2], "text/html"))
        policy = reply.headers["content-security-policy"]
        assert set(re.findall(r"(?<=-src )[^;]+", policy)) == {"'none'", "'self'"}
        found = {normpath(join(dirname(path), link)) for link in LINKS.findall(reply.text)} - seen
        seen |= found
        waiting += found
    files = {f"/static/{file.relative_to(STATIC).as_posix()}" for file in STATIC.rglob("*.*")}
    assert seen == files - {"/static/index.html", "/static/reference.html"}


def test_an_unchanged_file_is_checked_and_not_sent_again(site):
    first = site.get("/static/js/main.js")
    assert first.headers["cache-control"] == "no-cache"
    assert site.get("/static/js/main.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304


def test_nothing_but_the_static_files_is_served(site):
    for path in ("/static/missing.js", "/static/js", "/static/%2e%2e/__init__.py", "/static/%00"):
        assert site.get(path).status_code == 404, path
