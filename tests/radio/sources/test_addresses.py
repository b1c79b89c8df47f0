"""The rule, as a pure function. Nothing here connects."""

from ipaddress import ip_address, ip_network

import pytest

from earmark.errors import InvalidInputError
from earmark.outbound.addresses import check, is_allowed, origin

PRIVATE = """
    127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.169.254 100.100.100.200 192.0.0.192
    168.63.129.16 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 fe80::1 fd00:ec2::254
    fec0::1 ff02::1 ::ffff:127.0.0.1 ::127.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 2002:7f00:1:: 2001::1
    2001:db8::1
"""


@pytest.mark.parametrize("text", PRIVATE.split())
def test_what_is_not_public_is_refused(text):
    assert not is_allowed(ip_address(text), [])
    with pytest.raises(InvalidInputError, match="EARMARK_ALLOWED_NETWORKS"):
        check(f"http://[{text}]/" if ":" in text else f"http://{text}/", [])


def test_what_is_public_or_listed_is_allowed():
    for text in "93.184.215.14", "2606:2800:21f::1", "::ffff:93.184.215.14", "64:ff9b::5db8:d70e":
        assert is_allowed(ip_address(text), [])
    listed = [ip_network("10.0.0.0/8")]
    allowed = [
        is_allowed(ip_address(x), listed) for x in ("10.9.9.9", "::ffff:10.0.0.1", "127.0.0.1")
    ]
    assert allowed == [True, True, False]


@pytest.mark.parametrize(
    "url",
    [
        *(
            f"http://me:secret@{host}/"
            for host in ("localhost", "a.localhost.", "2130706433", "0x7f.1")
        ),
        *("http://a%2e%2eb/secret", "http://secret:12/34@a.example/"),
        *("file:///secret", "ftp://a.example/secret", "a.example/secret", "http:///secret"),
        *("http://me:secret@a.example:port/", "http://[secret/", "http://a.example/\r\nsecret"),
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(url):
    with pytest.raises(InvalidInputError) as error:
        check(url, [])
    assert "secret" not in str(error.value)


def test_only_the_origin_is_shown():
    assert origin("https://me:a@b@radio.example:8/token?key=1#x") == "https://radio.example:8"
