"""The colours that all charts share."""

INK, ACCENT, CALM, CORRECTED, GRID = "#23303d", "#c2410c", "#4a7fb5", "#5aa469", "#e4e8ec"

TASK_COLOURS = (
    *("#8dd3c7", "#ffffb3", "#bebada", "#fb8072", "#80b1d3", "#fdb462", "#b3de69", "#fccde5"),
    *("#fbb4ae", "#b3cde3", "#ccebc5", "#decbe4", "#fed9a6", "#ffffcc", "#e5d8bd", "#fddaec"),
)
"""ColorBrewer's Set3 and Pastel1."""
