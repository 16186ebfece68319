"""Made-up fonts, so that no test depends on those that a machine has."""

from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen


def write_font(path, letters):
    """A triangle of its own for each letter, and no others: Droid Sans Fallback has no Latin."""
    glyphs = {".notdef": TTGlyphPen(None).glyph()}
    for place, letter in enumerate(letters, 1):
        pen = TTGlyphPen(None)
        pen.moveTo((100, 0))
        pen.lineTo((500, 800 * place // len(letters)))
        pen.lineTo((900, 0))
        pen.closePath()
        glyphs[f"sign{ord(letter)}"] = pen.glyph()
    font = FontBuilder(1000)
    font.setupGlyphOrder([*glyphs])
    font.setupCharacterMap({ord(letter): f"sign{ord(letter)}" for letter in letters})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 100)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return path
