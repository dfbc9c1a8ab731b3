"""Python values from the text of a flag."""

import ast
from typing import Any

WORDS = {"none": None, "true": True, "false": False}


def split_items(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def read_value(text: str) -> Any:
    text = text.strip()
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    if "=" in text:
        return {
            key.strip(): read_value(value)
            for key, _, value in (item.rpartition("=") for item in split_items(text))
        }
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
