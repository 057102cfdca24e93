"""Render GeoPackages in QGIS with the styles that they carry, to see what an analyst will see.

    /usr/bin/python3 scripts/render_qgis.py FILE.gpkg PICTURE.png [FILE.gpkg PICTURE.png ...]

It needs the Python for which QGIS is installed, such as Debian's with python3-qgis.
"""

import os
import sys

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsLayerTree,
    QgsLayerTreeModel,
    QgsLegendRenderer,
    QgsLegendSettings,
    QgsMapRendererCustomPainterJob,
    QgsMapSettings,
    QgsProviderRegistry,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor, QImage, QPainter

WIDTH, HEIGHT, LEGEND_WIDTH, DPI = 1400, 900, 400, 96


def render(source: str, target: str) -> None:
    found = QgsProviderRegistry.instance().querySublayers(source)
    layers = [QgsVectorLayer(layer.uri(), layer.name(), "ogr") for layer in found]
    # Like QGIS when a file is dropped on it, put points above lines.
    layers = sorted(filter(QgsVectorLayer.isSpatial, layers), key=QgsVectorLayer.geometryType)
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    settings.setOutputSize(QSize(WIDTH - LEGEND_WIDTH, HEIGHT))
    settings.setOutputDpi(DPI)
    extent = settings.fullExtent()
    extent.scale(1.08)
    settings.setExtent(extent)

    image = QImage(WIDTH, HEIGHT, QImage.Format_ARGB32_Premultiplied)
    image.fill(QColor("white"))
    image.setDotsPerMeterX(round(DPI / 0.0254))
    image.setDotsPerMeterY(round(DPI / 0.0254))
    painter = QPainter(image)
    job = QgsMapRendererCustomPainterJob(settings, painter)
    job.renderSynchronously()

    tree = QgsLayerTree()
    for layer in layers:
        tree.addLayer(layer)
    model, look = QgsLayerTreeModel(tree), QgsLegendSettings()
    painter.translate(WIDTH - LEGEND_WIDTH, 0)
    painter.scale(0.75 * DPI / 25.4, 0.75 * DPI / 25.4)
    context = QgsRenderContext.fromQPainter(painter)
    QgsLegendRenderer(model, look).drawLegend(context)
    painter.end()
    image.save(target)
    print(f"Wrote {target}: {', '.join(layer.name() for layer in layers)}")


def main() -> None:
    if len(sys.argv) < 3 or len(sys.argv) % 2 == 0:
        sys.exit(__doc__)
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QgsApplication([], False)
    application.initQgis()
    for source, target in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        render(source, target)
    application.exitQgis()


if __name__ == "__main__":
    main()
