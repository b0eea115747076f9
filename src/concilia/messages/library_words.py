"""What the system and the libraries say of a fault, which our messages quote. Any other stays in English."""

from concilia.messages.catalogue import N_

#: The blanks in which messages quote them.
BLANKS = ("cause", "error", "reason", "strerror")

TEMPLATES = (
    # The operating system
    N_("Permission denied"),
    N_("Operation not permitted"),
    N_("No such file or directory"),
    N_("Is a directory"),
    N_("Not a directory"),
    N_("File exists"),
    N_("File name too long"),
    N_("Invalid argument"),
    N_("No space left on device"),
    N_("Disk quota exceeded"),
    N_("Read-only file system"),
    N_("Input/output error"),
    # Workbooks
    N_("File is not a zip file"),
    N_("Cannot detect file format"),
    N_("Workbook is password protected"),
    # tomllib
    N_("{sentence} (at line {line}, column {column})"),
    N_("{sentence} (at end of document)"),
    N_("Invalid statement"),
    N_("Invalid value"),
    N_("Invalid hex value"),
    N_("Invalid date or datetime"),
    N_("Invalid initial character for a key part"),
    N_("Illegal character {character}"),
    N_("Found invalid character {character}"),
    N_("Escaped character is not a Unicode scalar value"),
    N_("Unescaped '\\' in a string"),
    N_("Unterminated string"),
    N_("Unclosed array"),
    N_("Unclosed inline table"),
    N_("Cannot overwrite a value"),
    N_("Cannot declare {key} twice"),
    N_("Cannot redefine namespace {key}"),
    N_("Cannot mutate immutable namespace {key}"),
    N_("Duplicate inline table key {key}"),
    N_("Expected newline or end of document after a statement"),
    N_("Expected '=' after a key in a key/value pair"),
    N_("Expected ']' at the end of a table declaration"),
    N_("Expected ']]' at the end of an array declaration"),
    N_("Expected {character}"),
)
