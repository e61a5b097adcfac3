"""Bring a problem or a saved run, and take results away."""

from dlra_app.ui.views.downloads import Downloads
from dlra_app.ui.views.halves import Halves
from dlra_app.ui.views.uploads import UploadForm


class Files(Halves):
    title = "Files"
    kinds = (UploadForm, Downloads)
