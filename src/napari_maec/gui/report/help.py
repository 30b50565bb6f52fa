"""The text behind the Help button."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QTextBrowser, QWidget

from ..controls import column

_TEXT = """
A thick specimen dims the light that crosses it. Recordings from several sides are dimmed in different ways, and so
together they show where the light was lost.

1. **Open** the recordings, in any order, or one project file that holds them. Look at the drawing under **Views**:
   it must show each sheet and camera where it stood.
2. Press **Run**. It first checks the direction of the light, the order, a mirror and the camera's offset. It fills in
   what you have not set, and asks about the rest.
3. Read the **verdict**. Click a finding to read it, and **Fix** to mend it and run again.
4. Compare **Before** and **After**, and press **Save result**.

To leave out a bubble, **Paint** it under Views. **Measure** makes a table from a Labels layer. **Folder…** on a folder
of specimens lines them up under **Batch**.

| Layer | What it is |
|---|---|
| density | The corrected image: the specimen with its light and detail restored, and without stripes |
| attenuation | Where light is lost. At 0.01 per µm, 100 µm of tissue let 37% of it through |
| scattering | Where fine detail is lost. It appears only if there is some |
| correction error | How well the brightness is known. At 0.05, to 5% |
| plain mean | The uncorrected mean of the views, for comparison |

A field that reads *auto: 314* shows what the run chose, and stays automatic until you edit the number.
Rest the pointer on any field to read what it does. **Reset** puts all of them back.
"""


def show_help(parent: QWidget) -> QDialog:
    """It stays open beside the panel."""
    dialog, text = QDialog(parent), QTextBrowser()
    dialog.setWindowTitle("Attenuation correction")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    text.setMarkdown(_TEXT)
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    buttons.rejected.connect(dialog.close)
    column(text, buttons, into=dialog).setContentsMargins(10, 10, 10, 10)
    dialog.resize(640, 560)
    dialog.show()
    return dialog
