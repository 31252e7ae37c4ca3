"""The page and the styles of a Word document. Its text has no formatting but these, so it can be restyled."""

from typing import Any, NamedTuple

from docx.document import Document as WordFile
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor

NAMESPACE = nsdecls("w")
# A4, with margins that also leave the text whole on US Letter.
_PAGE, _MARGIN = (Mm(210), Mm(297)), Mm(24)
TEXT_WIDTH = Mm(162)
TABLE_POINTS = 8.5
CELL_MARGIN_POINTS = 4

_INK, _NAVY, _GREY = "1A1A1A", "12395B", "555555"


class _Look(NamedTuple):
    points: float
    before: float = 0
    after: float = 0
    colour: str = _INK
    bold: bool = False
    with_next: bool = False
    spacing: float = 1.0
    font: str = "Arial"
    box: tuple[str, str] | None = None
    """The colours of a bar at the left, and of the ground."""


_LOOKS = {
    "Normal": _Look(10, after=7, spacing=1.15),
    "Title": _Look(22, after=4, colour=_NAVY, bold=True),
    "Subtitle": _Look(11, after=14, colour=_GREY),
    "Heading 1": _Look(13.5, 18, 6, _NAVY, bold=True, with_next=True),
    "Heading 2": _Look(11, 12, 4, _NAVY, bold=True, with_next=True),
    "Caption": _Look(9, 3, 12, _GREY),
    "Footer": _Look(8, colour=_GREY),
    "Table Caption": _Look(9, 8, 4, _GREY, with_next=True),
    "Table Text": _Look(TABLE_POINTS, 2, 2),
    "Table Note": _Look(8, 4, 12, _GREY),
    "After Table": _Look(2, after=5),
    "Fact": _Look(10, 3, 3),
    "Figure": _Look(10, before=6, with_next=True),
    "Protocol Text": _Look(10, after=7, spacing=1.15, box=("0072B2", "F1F6FA")),
    "Caution": _Look(10, 8, 8, spacing=1.1, box=("D55E00", "FDF3EC")),
    "Code": _Look(8, 2, 8, font="Courier New", box=("BBBBBB", "F6F6F6")),
}
_TABLE = f"""<w:style {NAMESPACE} w:type="table" w:customStyle="1" w:styleId="ReportTable">
<w:name w:val="Report Table"/><w:basedOn w:val="TableNormal"/>
<w:tblPr><w:tblBorders>
<w:top w:val="single" w:sz="8" w:space="0" w:color="{_NAVY}"/>
<w:bottom w:val="single" w:sz="8" w:space="0" w:color="{_NAVY}"/>
<w:insideH w:val="single" w:sz="2" w:space="0" w:color="D5DBE1"/>
</w:tblBorders><w:tblCellMar>
<w:left w:w="{20 * CELL_MARGIN_POINTS}" w:type="dxa"/><w:right w:w="{20 * CELL_MARGIN_POINTS}" w:type="dxa"/>
</w:tblCellMar></w:tblPr>
<w:tblStylePr w:type="firstRow">
<w:tcPr><w:shd w:val="clear" w:color="auto" w:fill="E8EFF5"/><w:vAlign w:val="bottom"/></w:tcPr>
</w:tblStylePr></w:style>"""


def set_up(file: WordFile) -> None:
    section = file.sections[0]
    section.page_width, section.page_height = _PAGE
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = _MARGIN
    styles = file.styles
    known = {style.name: style for style in styles}
    for name, look in _LOOKS.items():
        if name not in known:
            known[name] = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            known[name].base_style = known["Caption" if name == "Table Caption" else "Normal"]
        _apply(look, known[name])
    known["Figure"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    known["Footer"].paragraph_format.tab_stops.add_tab_stop(TEXT_WIDTH, WD_TAB_ALIGNMENT.RIGHT)
    styles.element.append(parse_xml(_TABLE))
    # Without this, Word opens the file in the compatibility mode of 2010.
    for setting in file.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")


def _apply(look: _Look, style: Any) -> None:
    # What the template has, such as its theme's fonts, would take precedence.
    for old in style.element.xpath("w:rPr | w:pPr/*[not(self::w:outlineLvl)]"):
        old.getparent().remove(old)
    font, form = style.font, style.paragraph_format
    font.name, font.size, font.bold = look.font, Pt(look.points), look.bold
    font.color.rgb = RGBColor.from_string(look.colour)
    if look.box:
        bar, ground = look.box
        border = f'<w:left w:val="single" w:sz="18" w:space="8" w:color="{bar}"/>'
        properties = style.element.get_or_add_pPr()
        properties.append(parse_xml(f"<w:pBdr {NAMESPACE}>{border}</w:pBdr>"))
        properties.append(parse_xml(f'<w:shd {NAMESPACE} w:val="clear" w:color="auto" w:fill="{ground}"/>'))
        form.left_indent = Pt(10)
    form.space_before, form.space_after = Pt(look.before), Pt(look.after)
    form.line_spacing, form.keep_with_next, form.widow_control = look.spacing, look.with_next, True
