"""Every message has its translations, with the same blanks, and the catalogues hold nothing else."""

import shutil
import string

import pytest
from babel.messages import Catalog
from babel.messages.pofile import write_po
from catalogues import read_catalogue, source_messages, update

from concilia.messages import _, catalogue, ngettext, translated
from concilia.messages.catalogue import translations

each_language = pytest.mark.parametrize("lang", catalogue.languages()[1:])


@pytest.fixture(scope="module")
def source():
    return source_messages()


def entries(lang):
    return [entry for entry in read_catalogue(catalogue.FOLDER / f"{lang}.po") if entry.id]


def keys(messages):
    return {(each.context or "", each.id) for each in messages if each.id}


def blanks(template):
    return {blank[1:] for blank in string.Formatter().parse(template) if blank[1] is not None}


def mismatched(entry):
    """A singular may leave out its count, as English does."""
    wanted = [blanks(each) for each in (entry.id if entry.pluralizable else [entry.id])]
    least = {blank for blank in wanted[0] & wanted[-1] if not (entry.pluralizable and blank[0] == "count")}
    return any(not least <= blanks(each) <= wanted[0] | wanted[-1] for each in translations(entry))


@each_language
def test_every_message_is_translated(source, lang):
    done = keys(entry for entry in entries(lang) if all(translations(entry)) and not entry.fuzzy)
    assert keys(source) - done == set(), "Run `make messages`, and translate these."


@each_language
def test_no_translation_is_obsolete(source, lang):
    assert keys(entries(lang)) - keys(source) == set(), "Run `make messages`."


@each_language
def test_translations_have_their_messages_blanks(lang):
    assert [entry.id for entry in entries(lang) if mismatched(entry)] == []


@pytest.mark.parametrize("wrong", ["{nombre}: {count:,}", "{name}: {count}", "{name}", "{name} {count:,} {}"])
def test_a_wrong_blank_is_found(wrong):
    assert mismatched(Catalog().add("{name}: {count:,}", wrong))
    assert not mismatched(Catalog().add("{name}: {count:,}", "{count:,} en {name}"))


def test_spanish_fits_a_windows_console():
    def beyond_latin_1(text):
        return {letter for letter in text if ord(letter) > 255}

    assert [
        entry.id
        for entry in entries("es")
        if beyond_latin_1("".join(translations(entry))) - beyond_latin_1("".join(entry.id))
    ] == []


def translated_in(path):
    return {(each.context, each.id): each.string for each in read_catalogue(path) if each.id}


def test_a_third_language_is_one_more_file(cli, tmp_path, monkeypatch):
    messages = Catalog()
    messages.add("Missing command.")
    messages.add("Reading")
    messages.add(("{count} year", "{count} years"))
    update(tmp_path / "pl.po", messages)
    polish = read_catalogue(tmp_path / "pl.po")
    polish["Missing command."].string = "Brak polecenia."
    polish["{count} year"].string = ("{count} rok", "{count} lata", "{count} lat")
    polish["Reading"].string, polish["Reading"].flags = "Pisanie", {"fuzzy"}
    with (tmp_path / "pl.po").open("wb") as file:
        write_po(file, polish)
    monkeypatch.setattr(catalogue, "FOLDER", tmp_path)
    assert "Brak polecenia." in cli("--lang", "pl").err
    years = [translated(ngettext("{count} year", "{count} years", count), "pl") for count in (1, 3, 5)]
    assert years == ["1 rok", "3 lata", "5 lat"]
    assert translated(_("Reading"), "pl") == "Reading"


def test_updating_keeps_translations_and_drops_what_the_source_lost(tmp_path):
    path = shutil.copy(catalogue.FOLDER / "es.po", tmp_path / "es.po")
    before, messages = translated_in(path), Catalog()
    context, kept = next(iter(before))
    messages.add(kept, context=context)
    messages.add("Qqq 90% zzz.")
    update(path, messages)
    assert translated_in(path) == {(context, kept): before[context, kept], (None, "Qqq 90% zzz."): ""}
