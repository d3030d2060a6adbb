"""The page behind a proxy."""

import pytest
from starlette.requests import Request
from starlette.responses import PlainTextResponse

from epsmu.clients.web.proxy import PublicUrl, UnderPath
from epsmu.clients.web.site import Guard, Site
from epsmu.core import InputError

ADDRESS = "tcp://127.0.0.1:8720"
BEHIND = Site(ADDRESS, public_url=PublicUrl.parse("https://Lab.test:8443/bench/one/"))


def scope_of(path="/", **headers):
    encoded = [(name.replace("_", "-").encode(), value.encode()) for name, value in headers.items()]
    return {"type": "http", "path": path, "headers": encoded, "client": ("127.0.0.1", 50_000)}


async def answer_to(scope):
    """The status, and the path that the page itself was asked for."""
    sent = []

    async def echo(scope, receive, send):
        await PlainTextResponse(scope["path"])(scope, receive, send)

    async def send(message):
        sent.append(message)

    await Guard(UnderPath(echo, BEHIND.path), BEHIND)(scope, None, send)
    return sent[0]["status"], sent[1]["body"].decode()


@pytest.mark.parametrize("host", ["lab.test:8443", "lab.test", "127.0.0.1:8780"])
async def test_whatever_the_proxy_makes_of_the_host_only_its_own_origin_gets_in(host):
    assert await answer_to(scope_of(host=host, origin="https://lab.test:8443")) == (200, "/")
    for origin in ("https://other.test:8443", "https://lab.test:8444", "https://lab.test:8443.other.test", "null"):
        assert (await answer_to(scope_of(host=host, origin=origin, x_forwarded_host="other.test:8443")))[0] == 403


async def test_another_name_is_still_refused():
    assert (await answer_to(scope_of(host="other.test", x_forwarded_host="lab.test")))[0] == 403


@pytest.mark.parametrize(
    ("asked", "served"),
    [("/bench/one", "/"), ("/bench/one/result/3", "/result/3"), ("/result/3", "/result/3"), ("/bench/ones",) * 2],
)
async def test_the_proxy_may_keep_the_path_or_strip_it(asked, served):
    assert await answer_to(scope_of(asked, host="lab.test")) == (200, served)


def test_nobody_who_may_have_come_through_a_proxy_operates_without_the_token():
    direct = Request(scope_of(host="127.0.0.1:8780"))
    assert Site(ADDRESS).is_local(direct)
    assert not BEHIND.is_local(direct)
    assert not Site(ADDRESS).is_local(Request(scope_of(host="127.0.0.1:8780", x_forwarded_proto="https")))


def test_only_a_browser_on_the_server_itself_is_local():
    assert not Site(ADDRESS).is_local(Request(scope_of(host="tablet.test")))
    assert not Site(ADDRESS).is_local(Request(scope_of(host="127.0.0.1:8780") | {"client": ("192.0.2.7", 50_000)}))


def test_an_origin_has_no_default_port():
    assert PublicUrl.parse("https://lab.test:443").origin == "https://lab.test"


@pytest.mark.parametrize(
    "text", ["lab.test/a", "https://lab.test/a'b", "https://lab.test//a", "http://lab.test/static"]
)
def test_an_address_that_cannot_work_is_refused(text):
    with pytest.raises(InputError, match="--public-url"):
        PublicUrl.parse(text)
