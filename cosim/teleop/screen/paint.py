"""Colours and text."""

from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from cosim.simulators.protocol import Picture
from cosim.teleop.sdl import pygame

ScreenColour = tuple[int, int, int]

BACKGROUND, CARD, LINE = (24, 29, 36), (37, 44, 54), (66, 76, 90)
TEXT, QUIET, INK = (236, 239, 243), (152, 163, 177), (20, 24, 30)
CUE_COLOURS = {
    "do": (110, 220, 140),
    "supervise": (105, 200, 250),
    "plan": (255, 176, 70),
    "progress": TEXT,
    "notice": (255, 225, 120),
    "trouble": (255, 120, 110),
}


@cache
def _font(size: int, bold: bool) -> pygame.font.Font:
    pygame.font.init()
    # matplotlib ships DejaVu, which has far more scripts than pygame's own font.
    spec = find_spec("matplotlib")
    fonts = Path(spec.origin or "" if spec else "").parent / "mpl-data" / "fonts" / "ttf"
    path = fonts / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")
    return pygame.font.Font(path if path.exists() else None, size)


@lru_cache(maxsize=512)
def lettering(
    text: str, size: int, colour: ScreenColour = TEXT, *, bold: bool = False, width: int = 0
) -> pygame.Surface:
    """Wrapped at `width` pixels, if given."""
    return _font(size, bold).render(text, True, colour, None, max(0, width))


def draw_picture(surface: pygame.Surface, picture: Picture, area: pygame.Rect) -> None:
    image = pygame.image.frombuffer(picture.data, (picture.shape[1], picture.shape[0]), "RGB")
    fitted = image.get_rect().fit(area)
    surface.blit(image if fitted.size == image.get_size() else pygame.transform.smoothscale(image, fitted.size), fitted)


def draw_banner(surface: pygame.Surface, area: pygame.Rect, title: str, lines: list[str], colour: ScreenColour) -> None:
    """A card at the top of `area`."""
    width = min(720, area.width - 24)
    texts = [lettering(title, 20, colour, bold=True, width=width - 32)]
    texts += [lettering(line, 15, width=width - 32) for line in lines]
    card = pygame.Rect(0, 0, max(text.get_width() for text in texts) + 32, sum(t.get_height() + 4 for t in texts) + 20)
    card.midtop = (area.centerx, area.top + 12)
    pygame.draw.rect(surface, BACKGROUND, card, border_radius=8)
    pygame.draw.rect(surface, colour, card, 2, border_radius=8)
    y = card.top + 12
    for text in texts:
        y = surface.blit(text, (card.left + 16, y)).bottom + 4
