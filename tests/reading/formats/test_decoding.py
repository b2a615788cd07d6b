import pytest

from scdkit import DataError
from scdkit.reading.formats.decoding import decoded_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_text_in_the_usual_encodings(encoding):
    assert decoded_text('title = "Café – “šaša”"\n'.encode(encoding), "plan.toml") == 'title = "Café – “šaša”"\n'


@pytest.mark.parametrize(
    "content", ['title = "зайцы"'.encode("cp1251"), "グルコース".encode("cp932"), bytes(range(256))]
)
def test_other_text_is_refused_in_plain_words(content):
    with pytest.raises(DataError, match=r"plan\.toml.*Save it as UTF-8"):
        decoded_text(content, "plan.toml")
